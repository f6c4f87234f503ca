import { relative } from 'node:path';

const MARK = /^(.*) \[needs (.*)\]$/;

/** After the summary, lists the suites that describeWith left out, and how to get what they need. */
export default class LeftOutReporter {
  onRunComplete(_contexts, { testResults }) {
    const suites = new Set();
    const remedies = new Set();
    for (const file of testResults) {
      for (const title of file.testResults.flatMap((test) => test.ancestorTitles)) {
        const [, suite, needs] = MARK.exec(title) ?? [];
        if (!needs) continue;
        suites.add(`  ${relative(process.cwd(), file.testFilePath)}: ${suite}`);
        for (const need of needs.split('; ')) remedies.add(`  ${need}`);
      }
    }
    if (suites.size === 0) return;
    const needsServer = [...remedies].some((need) => !need.includes('@cnstra/core'));
    const lines = [
      `\nLeft out, for want of ${needsServer ? 'a backend' : 'a package'}:`,
      ...[...suites].sort(),
      'To run them:',
      ...[...remedies].sort(),
      ...(needsServer
        ? ['  With Docker, `BACKENDS=docker npm test` starts the servers as containers.']
        : []),
      '',
    ];
    process.stderr.write(lines.join('\n'));
  }
}
