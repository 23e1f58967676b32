import { Command, CommanderError } from 'commander';
import { codeOf, messageOf, UsageError } from '../schema/errors.ts';
import { printable } from '../schema/text.ts';
import { examples } from './options.ts';
import { VERSION } from './version.ts';

/** Exits with 0 on success, 1 on failure and 2 on a wrong call. */
export async function runProgram(groups: ((program: Command) => void)[]): Promise<void> {
  const program = new Command('avocet')
    .description('Search SELinux denials and audit events, follow enforcement, and find policy drift.')
    .version(VERSION)
    .showHelpAfterError('(add --help for usage and examples)')
    .exitOverride()
    .addHelpText('after', examples('COMMAND --help'));
  for (const addCommands of groups) addCommands(program);

  // The reader has all that it wants, as with `| head`.
  process.stdout.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') throw error;
    process.exit();
  });

  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : 2;
      return;
    }
    console.error(`avocet: ${messageOf(error).split('\n').map(printable).join('\n')}`);
    if (process.env.AVOCET_DEBUG) console.error(error);
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
