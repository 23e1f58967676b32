import { section } from './section.ts';

export const collectSection = section({});
