import { addAlertCommands } from './commands/alerts.ts';
import { addClusterCommands } from './commands/cluster.ts';
import { addCollectCommands } from './commands/collect.ts';
import { addDriftCommands } from './commands/drift.ts';
import { addHostCommands } from './commands/hosts.ts';
import { addIngestCommand } from './commands/ingest.ts';
import { addParseCommand } from './commands/parse.ts';
import { addPolicyCommands } from './commands/policy.ts';
import { addSearchCommands } from './commands/search.ts';
import { addServerCommands } from './commands/server.ts';
import { runProgram } from './program.ts';

await runProgram([
  addParseCommand,
  addIngestCommand,
  addSearchCommands,
  addServerCommands,
  addCollectCommands,
  addHostCommands,
  addAlertCommands,
  addDriftCommands,
  addPolicyCommands,
  addClusterCommands,
]);
