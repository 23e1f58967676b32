// Puts a policy's decision on one access into words and fixes.
import { AccessQuery, type BooleanValues, type Command } from '../../policy/decide.ts';
import { diagnose, type Diagnosis } from '../../policy/diagnose.ts';
import { has, nameOf } from '../../policy/id-set.ts';
import type { Constraint, ObjectClass, Policy, PolicyContext } from '../../policy/model.ts';
import { nameHexPermissions, permissionBits, permissionNames } from '../../policy/permissions.ts';
import { permissionList } from '../../policy/rule-changes.ts';
import { InvalidContext, resolveContext } from '../../policy/security-context.ts';
import { comparesLevels, PolicyWriter, termsOf } from '../../policy/writer.ts';
import { unknownVerdict, type Fix, type Verdict } from './explanation.ts';
import { booleanFix, portFix, roleFix, ruleFix, type WantedAccess } from './fixes.ts';

/** All that a verdict depends on. */
export interface Question {
  source: string;
  target: string;
  tclass: string;
  perms: string[];
  command: Command | null;
  port: number | null;
}

/** The types of ports that no service has claimed. */
const UNCLAIMED_PORT = /^((un|hi_)?reserved_|ephemeral_)?port_t$/;
const MAX_PORT_CANDIDATES = 8;
const MAX_CONSTRAINTS = 8;
const MAX_CONSTRAINT_LENGTH = 4000;

/** A question whose every name the policy knows. */
class Case {
  private readonly query: AccessQuery;
  private readonly requested: number;
  private readonly diagnosis: Diagnosis;
  private readonly violated: Constraint[];
  private readonly access: WantedAccess;

  constructor(
    private readonly policy: Policy,
    private readonly values: BooleanValues,
    private readonly question: Question,
    private readonly source: PolicyContext,
    private readonly target: PolicyContext,
    private readonly tclass: number,
    private readonly objectClass: ObjectClass,
  ) {
    this.query = new AccessQuery(policy, source, target, tclass, question.command);
    this.requested = permissionBits(objectClass, question.perms);
    this.diagnosis = diagnose(this.query, this.requested, values);
    this.violated = this.query.violatedConstraints(this.requested).slice(0, MAX_CONSTRAINTS);
    this.access = {
      source: nameOf(policy.types, source.type),
      target: nameOf(policy.types, target.type),
      tclass: question.tclass,
      perms: permissionNames(objectClass.perms, this.requested & ~this.diagnosis.decision.allowed),
    };
  }

  verdict(): Verdict {
    const { policy, diagnosis } = this;
    const write = new PolicyWriter(policy);
    return {
      perms: this.question.perms,
      cause: diagnosis.cause,
      reason: this.reason(),
      booleans: this.settings(diagnosis.booleans).map(([name]) => name),
      fixes: this.fixes(),
      constraints: this.violated.map((each) =>
        write.constraint(this.tclass, each).slice(0, MAX_CONSTRAINT_LENGTH),
      ),
      notes: this.notes(),
    };
  }

  private settings(ids: readonly number[]): [string, boolean][] {
    return ids
      .map((id): [string, boolean] => [nameOf(this.policy.booleans, id), !this.values(id)])
      .sort(([a], [b]) => (a < b ? -1 : 1));
  }

  private roles(): [string, string] {
    return [nameOf(this.policy.roles, this.source.role), nameOf(this.policy.roles, this.target.role)];
  }

  private parentOf(context: PolicyContext): string {
    const { types } = this.policy;
    return nameOf(types, types.bounds[context.type] ?? -1) || nameOf(types, context.type);
  }

  private reason(): string {
    const { source, target, tclass, perms } = this.access;
    const { command } = this.question;
    const what = `${permissionList(perms)} on ${target}:${tclass}`;
    switch (this.diagnosis.cause) {
      case 'allowed':
        return 'This policy allows the access. The policy or a boolean was different when it was denied.';
      case 'boolean': {
        const states = this.settings(this.diagnosis.booleans).map(
          ([name, on]) => `${name} is ${on ? 'off' : 'on'}`,
        );
        return `A boolean would allow ${source} ${what}, but ${states.join(' and ')}.`;
      }
      case 'missing-rule':
        if (command && !this.diagnosis.decision.missing)
          return `${source} has ${what}, but no allowxperm rule lists the command 0x${command.number.toString(16)}.`;
        return `No ${this.diagnosis.pair ? 'active ' : ''}rule allows ${source} ${what}.`;
      case 'dontaudit':
        return `No rule allows ${source} ${what}, and a dontaudit rule shows that the policy expects the attempt and denies it on purpose.`;
      case 'constraint':
        return `A rule allows ${source} ${what}, but a constraint forbids it${this.mismatch()}. No allow rule can change that.`;
      case 'rbac':
        return `A rule allows the transition to ${target}, but none lets the role ${this.roles().join(' change to ')}.`;
      case 'bounds':
        return `A rule allows ${source} ${what}, but ${source} is bounded by ${this.parentOf(this.source)}, which may not do that.`;
    }
  }

  /** The parts that the violated constraints compare, and in which the two contexts differ. */
  private mismatch(): string {
    const { policy, source, target, violated } = this;
    const write = new PolicyWriter(policy);
    const compared = violated
      .flatMap(({ expression }) => termsOf(expression))
      .filter((term) => term.kind === 'compare');
    const levels = policy.sensitivities.names.length > 1 ? 'MLS levels' : 'MCS categories';
    const parts: [string, boolean, string, string][] = [
      [
        levels,
        violated.some(({ expression }) => comparesLevels(expression)),
        write.range(source),
        write.range(target),
      ],
      [
        'users',
        compared.some(({ left }) => left === 'u1'),
        nameOf(policy.users, source.user),
        nameOf(policy.users, target.user),
      ],
      ['roles', compared.some(({ left }) => left === 'r1'), ...this.roles()],
    ];
    const differences = parts.flatMap(([what, matters, a, b]) =>
      matters && a !== b ? `the ${what} differ (${a} and ${b})` : [],
    );
    return differences.length > 0 ? `: ${differences.join(', and ')}` : '';
  }

  private fixes(): Fix[] {
    const { access, diagnosis, question } = this;
    const { cause, decision, booleans, pair } = diagnosis;
    if (cause === 'allowed' || cause === 'constraint') return [];
    if (cause === 'rbac') return roleFix(...this.roles());
    if (cause === 'bounds') {
      const perms = permissionNames(
        this.objectClass.perms,
        this.query.missingInParent(this.requested, this.values),
      );
      return ruleFix({
        ...access,
        source: this.parentOf(this.source),
        target: this.parentOf(this.target),
        perms,
      });
    }
    const missing = { ...access, perms: permissionNames(this.objectClass.perms, decision.missing) };
    return [
      ...this.portFixes(),
      ...this.settings(booleans).flatMap((setting) => booleanFix([setting], access)),
      ...(pair ? booleanFix(this.settings(pair), access) : []),
      ...ruleFix(missing, decision.commandDenied ? question.command : null),
    ];
  }

  /** For an unclaimed port: the port type named after the domain, if the domain may use it. */
  private portFixes(): Fix[] {
    const { policy, access, source, target, tclass } = this;
    const { port } = this.question;
    const [, protocol] = /^(tcp|udp|sctp|dccp)_socket$/.exec(access.tclass) ?? [];
    if (!protocol || !port || !UNCLAIMED_PORT.test(access.target) || !access.perms.includes('name_bind'))
      return [];
    const types = new Set(
      policy.ports.filter((each) => each.protocol === protocol).map(({ context }) => context.type),
    );
    const type = [...types]
      .filter((id) => access.source.startsWith(nameOf(policy.types, id).replace(/_port_t$/, '')))
      .slice(0, MAX_PORT_CANDIDATES)
      .find((id) =>
        new AccessQuery(policy, source, { ...target, type: id }, tclass).allows(this.requested, this.values),
      );
    return type === undefined ? [] : portFix(nameOf(policy.types, type), protocol, port);
  }

  private notes(): string[] {
    const { policy, source, access, diagnosis } = this;
    return [
      diagnosis.cause !== 'constraint' &&
        this.violated.length > 0 &&
        `A constraint also forbids the access${this.mismatch()}, so a rule alone will not allow it.`,
      diagnosis.cause === 'dontaudit' &&
        'Such denials are logged only while dontaudit rules are off (semodule -DB).',
      has(policy.permissive, source.type) && `${access.source} is a permissive domain in this policy.`,
    ].filter((note) => note !== false);
  }
}

export function judge(policy: Policy, values: BooleanValues, question: Question): Verdict {
  const tclass = policy.classes.ids.get(question.tclass) ?? -1;
  const objectClass = policy.classes.details[tclass];
  const unknowns = `It ${policy.handleUnknown === 'allow' ? 'allows' : 'denies'} what it does not define.`;
  if (!objectClass)
    return unknownVerdict(question.perms, `The policy has no class ${question.tclass}. ${unknowns}`);

  const perms = nameHexPermissions(objectClass, question.perms);
  const lacking = perms.filter((perm) => !perm || !objectClass.perms.includes(perm));
  if (perms.length === 0) return unknownVerdict(perms, 'The record names no permission.');
  if (lacking.length > 0)
    return unknownVerdict(
      perms,
      `The policy has no permission ${permissionList(lacking)} in the class ${question.tclass}. ${unknowns}`,
    );

  let side = 'source';
  try {
    const source = resolveContext(policy, question.source);
    side = 'target';
    const target = resolveContext(policy, question.target);
    return new Case(policy, values, { ...question, perms }, source, target, tclass, objectClass).verdict();
  } catch (error) {
    if (!(error instanceof InvalidContext)) throw error;
    return unknownVerdict(perms, `The ${side} context is not valid in this policy: ${error.message}.`);
  }
}
