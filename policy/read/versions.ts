/** The format version in which each feature first appears. */
export const SINCE = {
  nameTransitions: 25,
  roleTransitionClass: 26,
  objectDefaults: 27,
  defaultType: 28,
  constraintNames: 29,
  extendedPermissions: 30,
  infiniband: 31,
  groupedNameTransitions: 33,
  conditionalExtendedPermissions: 34,
  neveraudit: 35,
} as const;

export const OLDEST_VERSION = 24;
export const NEWEST_VERSION = 35;
