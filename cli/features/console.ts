import { join } from 'node:path';
import { PACKAGE_ROOT } from '../package-root.ts';
import type { FeatureFactory } from './feature.ts';

export const consoleFeature: FeatureFactory = ({ purpose }) => ({
  async routes(api) {
    if (purpose === 'command') return;
    await (
      await import('../../api/routes/console.ts')
    ).consoleRoutes(api, join(PACKAGE_ROOT, 'dist/console'));
  },
});
