import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import react from '@vitejs/plugin-react';
import { defineConfig, type Plugin } from 'vite';

const gzipCopies: Plugin = {
  name: 'gzip-copies',
  writeBundle({ dir = '' }, bundle) {
    for (const file of Object.values(bundle)) {
      writeFileSync(
        join(dir, `${file.fileName}.gz`),
        gzipSync(file.type === 'chunk' ? file.code : file.source),
      );
    }
  },
};

export default defineConfig({
  plugins: [react(), gzipCopies],
  build: {
    outDir: '../dist/console',
    emptyOutDir: true,
    // The content security policy allows no data: URLs.
    assetsInlineLimit: 0,
    // These know light-dark().
    cssTarget: ['chrome123', 'firefox120', 'safari17.5'],
  },
});
