// A kernel policy in memory. Symbols are numbered from 0 here; the file numbers them from 1.

/** Symbol numbers in ascending order. */
export type IdSet = Uint32Array;

export interface Symbols {
  /** By number. A number that the policy leaves unused has the name ''. */
  names: string[];
  /** By name, aliases included. */
  ids: Map<string, number>;
}

export interface MlsLevel {
  sensitivity: number;
  categories: IdSet;
}

export interface MlsRange {
  low: MlsLevel;
  high: MlsLevel;
}

/** A security context in one policy's numbers. */
export interface PolicyContext extends MlsRange {
  user: number;
  role: number;
  type: number;
}

export type Comparison = '==' | '!=' | 'dom' | 'domby' | 'incomp';

/** 1 is the source, 2 the target, and 3 the process in a `validatetrans`. */
export type Operand = `${'u' | 'r' | 't'}${1 | 2 | 3}` | `${'l' | 'h'}${1 | 2}`;

export type ConstraintExpression =
  | { kind: 'not'; operand: ConstraintExpression }
  | { kind: 'and' | 'or'; left: ConstraintExpression; right: ConstraintExpression }
  | { kind: 'compare'; left: Operand; comparison: Comparison; right: Operand }
  | {
      kind: 'names';
      left: Operand;
      comparison: Comparison;
      names: IdSet;
      /** The types and attributes as the author wrote them, where the file keeps that. */
      written: IdSet | null;
    };

export interface Constraint {
  perms: number;
  expression: ConstraintExpression;
}

export interface ObjectClass {
  /** By bit, the common's included. */
  perms: string[];
  /** The bits that have a name. */
  mask: number;
  constraints: Constraint[];
  validateTransitions: Constraint[];
  /** The codes of `default_user`, `default_role`, `default_range` and `default_type`; 0 where unset. */
  defaults: number[];
}

export interface Types extends Symbols {
  isAttribute: boolean[];
  /** The bounding type, or -1. */
  bounds: number[];
  /** For a type: itself and its attributes. Empty for an attribute. */
  attributes: IdSet[];
  /** The types that a name stands for. */
  members: IdSet[];
}

export interface Role {
  bounds: number;
  dominates: IdSet;
  types: IdSet;
}

export interface User {
  bounds: number;
  roles: IdSet;
  range: MlsRange;
  level: MlsLevel;
}

export type BooleanOperator = '||' | '&&' | '^' | '==' | '!=';

export type BooleanExpression =
  | { kind: 'boolean'; id: number }
  | { kind: '!'; operand: BooleanExpression }
  | { kind: BooleanOperator; left: BooleanExpression; right: BooleanExpression };

/** One branch of an `if`: its rules apply while the expression has the value `when`. */
export interface Condition {
  expression: BooleanExpression;
  when: boolean;
}

/** The file's own codes. */
export const RULE_KINDS = {
  allow: 0x1,
  auditallow: 0x2,
  dontaudit: 0x4,
  type_transition: 0x10,
  type_member: 0x20,
  type_change: 0x40,
  allowxperm: 0x100,
  auditallowxperm: 0x200,
  dontauditxperm: 0x400,
} as const;

export const ACCESS_KINDS = ['allow', 'auditallow', 'dontaudit'] as const;
export type AccessKind = (typeof ACCESS_KINDS)[number];

/** Type enforcement rules in columns, as there are some 100,000 of them. */
export interface RuleTable {
  count: number;
  kind: Uint16Array;
  source: Uint16Array;
  target: Uint16Array;
  tclass: Uint16Array;
  /** 0 for an unconditional rule; otherwise 1 more than its place in `conditions`. */
  condition: Uint16Array;
  /** Permission bits, the new type, or a place in `extendedPermissions`, according to the kind. */
  data: Uint32Array;
}

export interface ExtendedPermissions {
  operation: 'ioctl' | 'nlmsg';
  /** Inclusive ranges of 16-bit commands. */
  ranges: [number, number][];
}

export interface RoleTransition {
  role: number;
  type: number;
  tclass: number;
  newRole: number;
}

export interface NameTransition {
  name: string;
  sources: IdSet;
  target: number;
  tclass: number;
  newType: number;
}

export interface RangeTransition {
  source: number;
  target: number;
  tclass: number;
  range: MlsRange;
}

export interface PortContext {
  protocol: string;
  low: number;
  high: number;
  context: PolicyContext;
}

/** Any other labeling statement, such as `genfscon` with the subject `proc /kmsg`. */
export interface Labeling {
  statement: string;
  subject: string;
  contexts: PolicyContext[];
}

export interface PolicySymbols {
  classes: Symbols & { details: ObjectClass[] };
  roles: Symbols & { details: Role[] };
  types: Types;
  users: Symbols & { details: User[] };
  booleans: Symbols & { values: boolean[] };
  sensitivities: Symbols & { categories: IdSet[] };
  categories: Symbols;
}

export interface Policy extends PolicySymbols {
  version: number;
  mls: boolean;
  handleUnknown: 'deny' | 'reject' | 'allow';
  capabilities: string[];
  permissive: IdSet;
  neveraudit: IdSet;
  rules: RuleTable;
  conditions: Condition[];
  extendedPermissions: ExtendedPermissions[];
  roleTransitions: RoleTransition[];
  roleAllows: [from: number, to: number][];
  nameTransitions: NameTransition[];
  rangeTransitions: RangeTransition[];
  /** In the policy's order: the first match wins. */
  ports: PortContext[];
  labelings: Labeling[];
}
