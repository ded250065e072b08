import { Refusal } from '@grantwell/shared/errors';
import { readAsForm, readJson } from '@grantwell/shared/http/body';
import { refusalFor } from '@grantwell/shared/http/requests';
import type { TenantContext } from '../../http/context/request.ts';

/** A field of the request's model, or `''` for the whole model, and the message about it. */
export type ModelError = [field: string, message: string];

/** Web API's failed validation. */
export class InvalidModel extends Refusal {
  readonly errors: ModelError[];

  constructor(errors: ModelError[]) {
    super(400, 'The request is invalid.');
    this.errors = errors;
  }
}

/** Gives a field's text by its name in any case, and `''` for one that is absent. */
export type Model = (field: string) => string;

export async function readModel(ctx: TenantContext): Promise<Model> {
  const isJson = ctx.is('json', '+json') && ctx.request.length !== 0;
  const given = isJson ? Object.entries(Object(await readJson(ctx))) : [...(await readAsForm(ctx))];
  const texts = given.filter(([, value]) => typeof value === 'string' || typeof value === 'number');
  const fields = new Map(texts.map(([name, value]) => [name.toLowerCase(), String(value)]));
  return (field) => fields.get(field.toLowerCase()) ?? '';
}

/** The checks of Web API's project template. `required` maps each field to the name that its message shows. */
export function validate(model: Model, required: Record<string, string>, confirmed: string): void {
  const errors = Object.entries(required).flatMap(([field, shown]): ModelError[] =>
    model(field).trim() ? [] : [[field, `The ${shown} field is required.`]],
  );
  if (model('ConfirmPassword') !== model(confirmed)) {
    errors.push(['ConfirmPassword', 'The password and confirmation password do not match.']);
  }
  if (errors.length > 0) throw new InvalidModel(errors);
}

/** For `catch`: turns a refusal of Grantwell's field `ours` into an error of the model. Rethrows any other error. */
export const blaming =
  (ours: string, theirs: (detail: string) => ModelError) =>
  (error: unknown): never => {
    const fault = error instanceof Refusal ? error.fields.find(({ field }) => field === ours) : undefined;
    throw fault ? new InvalidModel([theirs(fault.detail)]) : error;
  };

/** A limit and a wrong method keep their status. Other refusals are 400, which is all that the apps expect. */
const KEPT = [405, 413, 429];

export function answerAsWebApi(ctx: TenantContext, error: unknown): void {
  const refusal = refusalFor(ctx, error);
  ctx.set(refusal.headers);
  if (refusal.status === 401 || refusal.status >= 500) {
    ctx.status = refusal.status;
    ctx.body = {
      Message: refusal.status === 401 ? 'Authorization has been denied for this request.' : refusal.message,
    };
    return;
  }
  const errors: ModelError[] = refusal instanceof InvalidModel ? refusal.errors : [['', refusal.message]];
  const ModelState: Record<string, string[]> = {};
  for (const [field, message] of errors) {
    const key = field && `model.${field}`;
    ModelState[key] = [...(ModelState[key] ?? []), message];
  }
  ctx.status = KEPT.includes(refusal.status) ? refusal.status : 400;
  ctx.body = { Message: 'The request is invalid.', ModelState };
}
