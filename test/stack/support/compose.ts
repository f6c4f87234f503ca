import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { root } from '../../backends/programs.js';

export interface Service {
  image?: string;
  command?: string[];
  environment: Record<string, string>;
  volumes?: string[];
  ports: string[];
  stop_grace_period?: string;
  depends_on?: Record<string, { condition: string }>;
  healthcheck: { test: string[] };
}

export const text = (path: string): string => readFileSync(join(root, path), 'utf8');
export const yaml = (path: string) => parse(text(path), { merge: true });
export const services: Record<string, Service> = yaml('docker-compose.otel.yml').services;
