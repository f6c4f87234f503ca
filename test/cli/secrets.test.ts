import fc from 'fast-check';
import { masked } from '../../plugins/cli/doctor/secrets.js';

test('no eight characters in a row of a key are left, wherever it is set and however it is cut', () => {
  const key = fc
    .stringMatching(/^[A-Za-z0-9+/=:@,;% ]{8,40}$/)
    .filter((each) => each === each.trim());
  const places = [
    (text: string) => ({ OTEL_EXPORTER_OTLP_LOGS_HEADERS: `a=b,x-key=${text}` }),
    (text: string) => ({ OTEL_EXPORTER_OTLP_ENDPOINT: `https://me:${text}@host/` }),
    (text: string) => ({ OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `https://host/?a=b&key=${text}` }),
    (text: string) => ({ https_proxy: `http://me:${text}@proxy:3128` }),
  ];
  fc.assert(
    fc.property(key, fc.constantFrom(...places), fc.nat(), (secret, place, cut) => {
      const part = secret.slice(cut % (secret.length - 7));
      expect(masked(`<${part}>`, place(encodeURIComponent(secret)))).toBe('<***>');
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('the password inside a Basic header is masked', () => {
  const env = { OTEL_EXPORTER_OTLP_HEADERS: `authorization=Basic%20${btoa('1234:glc_token')}` };
  expect(masked('bad token glc_token', env)).toBe('bad token ***');
});

test('a short value is masked as a word, and other words stay whole', () => {
  const env = { OTEL_EXPORTER_OTLP_HEADERS: 'x-tenant=en' };
  expect(masked('unknown tenant "en"', env)).toBe('unknown tenant "***"');
});
