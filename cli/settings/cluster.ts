import { section } from './section.ts';

export const clickhouseSection = section({});

export const kafkaSection = section({});
