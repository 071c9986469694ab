// Each check compares today's type with the released one. If a member is gone, the call lacks an argument.

/** For what programs get from the package. It may gain members, but a union in it may not. */
export declare function given<Now extends Released, Released>(...lost: Losses<Now, Released>): void;

/** For what programs hand to the package. It may become wider, and gain optional members. */
export declare function taken<Now, Released extends Now>(...lost: Losses<Now, Released>): void;

/** For what goes both ways. It may only gain optional members. */
export declare function both<Now extends Released, Released>(
  ...lost: [Released] extends [Now] ? Losses<Now, Released> : [narrower: Now]
): void;

type Losses<Now, Released> = [Lost<Now, Released>] extends [never] ? [] : [lost: Lost<Now, Released>];

/** What assignability does not notice: a parameter, an optional member or a string of a union that is gone. */
type Lost<Now, Released, Depth extends 0[] = []> = Released extends unknown
  ? true extends Includes<Now, Released> | (Depth["length"] extends 6 ? true : false)
    ? never
    : LostInside<Now, Released, [...Depth, 0]>
  : never;

type LostInside<Now, Released, Depth extends 0[]> = Released extends string
  ? Exclude<Released, Now>
  : Released extends (...parameters: infer Given) => infer Result
    ?
        | LostMembers<ParametersOf<Now>, Given, keyof Given & `${number}`, Depth>
        | Lost<Awaited<ResultOf<Now>>, Awaited<Result>, Depth>
    : Released extends readonly (infer Item)[]
      ? Lost<MemberOf<Now, number>, Item, Depth>
      : Released extends object
        ? LostMembers<Now, Released, Exclude<keyof Released, number>, Depth>
        : never;

type LostMembers<Now, Released, Key extends keyof Released, Depth extends 0[]> =
  Key extends KeyOf<Now> ? Lost<MemberOf<Now, Key>, Released[Key], Depth> : Key;

/** Has `true` among its members if one member of the union is exactly that type. */
type Includes<Union, Type> = Union extends unknown
  ? (<T>() => T extends Union ? 1 : 0) extends <T>() => T extends Type ? 1 : 0
    ? true
    : false
  : never;

type KeyOf<Union> = Union extends unknown ? keyof Union : never;
type MemberOf<Union, Key> = Union extends unknown ? Union[Key & keyof Union] : never;
type ParametersOf<Union> = Union extends (...parameters: infer Given) => unknown ? Given : never;
type ResultOf<Union> = Union extends (...parameters: never) => infer Result ? Result : never;
