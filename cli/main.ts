#!/usr/bin/env node
// Scripts call `parse` for single lines, so it is also built as one file, which loads quicker than shared chunks.
if (process.argv[2] === 'parse') await import(new URL('parse-main.js', import.meta.url).href);
else await import('./all-commands.ts');
