// The instrumentation patches Express as it is required, which `import` does not do unless the
// process runs under synaptrace/register. The types are the few that this example needs.
import type { Server } from 'node:http';
import { createRequire } from 'node:module';

interface Request {
  params: { item: string };
  query: { card?: unknown };
}

interface Response {
  status(code: number): Response;
  json(body: object): void;
}

type Route = (path: string, handler: (request: Request, response: Response) => unknown) => void;

export const express = createRequire(import.meta.url)('express') as () => {
  get: Route;
  post: Route;
  listen(port: number, host: string): Server;
};
