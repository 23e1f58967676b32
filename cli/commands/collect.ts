import type { Command } from 'commander';

export function addCollectCommands(_program: Command): void {}
