import js from '@eslint/js';
import reactHooks from 'eslint-plugin-react-hooks';
import globals from 'globals';
import ts from 'typescript-eslint';

/** Which folders each folder may import. docs/architecture.md says why. */
const MAY_IMPORT = {
  schema: [],
  ingest: ['schema'],
  policy: ['schema'],
  store: ['schema'],
  processors: ['schema', 'policy', 'store'],
  api: ['schema', 'ingest', 'policy', 'store', 'processors'],
  cli: ['schema', 'ingest', 'policy', 'store', 'processors', 'api'],
  dashboards: [],
};
const folders = Object.keys(MAY_IMPORT);

const importDirections = folders.map((folder) => {
  const barred = folders.filter((other) => other !== folder && !MAY_IMPORT[folder].includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${barred.join('|')})/`,
      message: `${folder}/ may import only: ${MAY_IMPORT[folder].join(', ') || 'itself'}.`,
      // The console shares the API's types, never its code.
      allowTypeImports: folder === 'dashboards',
    },
  ];
  if (folder === 'policy') {
    patterns.push({ regex: '^node:(fs|net|http|child_process)', message: 'policy/ does no I/O.' });
  }
  return {
    files: [`${folder}/**/*.{ts,tsx}`],
    rules: {
      '@typescript-eslint/no-restricted-imports': ['error', { patterns }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
    },
  };
});

export default ts.config(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  ts.configs.strict,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      // Audit records are framed and escaped with control bytes.
      'no-control-regex': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  ...importDirections,
  {
    files: ['dashboards/**/*.{ts,tsx}'],
    plugins: { 'react-hooks': reactHooks },
    languageOptions: { globals: globals.browser },
    rules: { 'react-hooks/rules-of-hooks': 'error', 'react-hooks/exhaustive-deps': 'error' },
  },
  { files: ['test/**', 'bench/**'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
);
