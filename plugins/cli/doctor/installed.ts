// Finds the packages that an application can load, by following their dependencies as Node resolves
// them. That fits npm's nested folders and pnpm's links alike, and passes over what pnpm's store
// still holds from earlier installs.
import { existsSync, readFileSync, readdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

interface Package {
  readonly name: string;
  readonly version: string;
  /** The real path of its folder. */
  readonly path: string;
  /** The application's own dependency through which it was first reached. */
  readonly through: string;
  /** Whether only the application's `devDependencies` lead to it. */
  readonly dev: boolean;
}

type Manifest = Record<string, unknown>;

function manifestOf(folder: string): Manifest {
  try {
    return Object(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))) as Manifest;
  } catch {
    return {};
  }
}

function declared(manifest: Manifest): string[] {
  const { dependencies, optionalDependencies, peerDependencies } = manifest;
  return [dependencies, optionalDependencies, peerDependencies].flatMap(namesOf);
}

const namesOf = (dependencies: unknown): string[] => Object.keys(Object(dependencies) as object);

/** The names of the packages in a `node_modules` folder, or in a scope's folder. */
function listed(folder: string): string[] {
  try {
    return readdirSync(folder).flatMap((name) => {
      if (name.startsWith('@')) return listed(join(folder, name)).map((own) => `${name}/${own}`);
      return name.startsWith('.') ? [] : name;
    });
  } catch {
    return [];
  }
}

/** The nearest folder, from `folder` upwards, that has `file`. */
function nearest(folder: string, file: string): string | undefined {
  if (existsSync(join(folder, file))) return folder;
  return dirname(folder) === folder ? undefined : nearest(dirname(folder), file);
}

/** The real folder of the package that code in `from` gets under this name. */
export function resolvePackage(name: string, from: string): string | undefined {
  const owner = nearest(from, join('node_modules', name, 'package.json'));
  return owner && realpathSync(join(owner, 'node_modules', name));
}

/** The packages of the application that `folder` lies in, each once. */
export function installedPackages(folder: string): Package[] {
  const root = nearest(folder, 'package.json') ?? folder;
  const application = manifestOf(root);
  const found = new Map<string, Package>();

  function follow(names: readonly string[], dev: boolean): void {
    const queue = names.map((name) => ({ name, from: root, through: name }));
    for (const { name, from, through } of queue) {
      const path = resolvePackage(name, from);
      if (!path || found.has(path)) continue;
      const manifest = manifestOf(path);
      found.set(path, { name, version: String(manifest.version), path, through, dev });
      for (const each of new Set([...declared(manifest), ...installedFor(name, path)]))
        queue.push({ name: each, from: path, through });
    }
  }

  follow(declared(application), false);
  follow(namesOf(application.devDependencies), true);
  // The application can also load a package that it does not declare.
  follow(listed(join(root, 'node_modules')), false);
  return [...found.values()];
}

/** What was installed for a package alone: npm puts that inside its folder, and pnpm beside it. */
function installedFor(name: string, path: string): string[] {
  const home = name.includes('/') ? dirname(dirname(path)) : dirname(path);
  const inStore = basename(dirname(dirname(home))) === '.pnpm';
  return listed(inStore ? home : join(path, 'node_modules'));
}
