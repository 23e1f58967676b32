import { section } from './section.ts';

export const alertsSection = section({});
