import { Type, type TObject, type TProperties, type TString } from 'typebox';

/** A group of settings. It may be left out, and refuses keys that it does not know. */
export function section<Properties extends TProperties>(properties: Properties): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false, default: {} });
}

/** A setting `name` of this type can also be given as `nameFile`, and is never shown in a message. */
export function secret(): TString {
  return Type.String({ secret: true });
}
