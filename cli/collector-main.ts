// The entry point of the collector-only package, which has no store and no server.
import { addCollectCommands } from './commands/collect.ts';
import { runProgram } from './program.ts';

await runProgram([addCollectCommands]);
