import { section } from './section.ts';

export const driftSection = section({});
