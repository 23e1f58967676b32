// `npm start [-- PATH...]`: install, build, and serve the given logs, or else the sample fleet.
import './ready.js';

const args = process.argv.slice(2);
const hasPath = args.some(
  (arg, at) => !arg.startsWith('-') && !/^--(?!host-from-dir$)[^=]+$/.test(args[at - 1] ?? ''),
);

// npm runs scripts from the package root; paths are meant from where the user stood.
process.chdir(process.env.INIT_CWD ?? '.');
process.argv.splice(2, args.length, 'serve', ...(hasPath ? [] : ['--sample']), ...args);
await import('../dist/avocet.js');
