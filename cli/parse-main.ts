import { addParseCommand } from './commands/parse.ts';
import { runProgram } from './program.ts';

await runProgram([addParseCommand]);
