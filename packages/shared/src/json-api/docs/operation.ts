import { type Content, type Html, html } from '../../http/html.ts';
import { type MediaTypes, type Operation, type Parameter, parametersOf } from '../openapi.ts';
import { sampleOf } from './samples.ts';

export interface Listed extends Operation {
  method: string;
  path: string;
}

/** A parameter, or a field of the body. */
type Field = Parameter<string>;

const FORM = 'application/x-www-form-urlencoded';

export const paragraphs = (text = ''): Html[] => text.split('\n\n').map((paragraph) => html`<p>${paragraph}</p>`);

const sampleText = ({ schema, example }: MediaTypes[string]): string =>
  JSON.stringify(example ?? sampleOf(schema), null, 2);

function hint({ required, description, schema }: Field): string {
  const choices = schema.enum && `One of ${schema.enum.join(', ')}.`;
  return [required ? 'Required.' : 'Optional.', description, choices].filter(Boolean).join(' ');
}

function input(field: Field): Html {
  const secret = field.schema.format === 'password' || /(password|secret)$/.test(field.name);
  return html`<label><span><code>${field.name}</code> <small>${hint(field)}</small></span>
<input name="${field.name}" data-in="${field.in}" type="${secret ? 'password' : 'text'}" autocomplete="off"
 autocapitalize="off" spellcheck="false" ${field.required && 'required'}></label>`;
}

function bodyInputs(content: MediaTypes = {}): Content {
  if (content[FORM]) return parametersOf('form', content[FORM].schema).map(input);
  const json = content['application/json'];
  if (!json) return undefined;
  const [sample, fields] = [sampleText(json), parametersOf('json', json.schema)];
  return html`<label>JSON body
<textarea data-in="json" rows="${Math.min(sample.split('\n').length + 1, 16)}" spellcheck="false">${sample}</textarea>
</label>
<dl>${fields.map((field) => html`<dt><code>${field.name}</code></dt><dd>${hint(field)}</dd>`)}</dl>`;
}

function answers(responses: Operation['responses']): Html[] {
  return Object.entries(responses).map(([status, { description, content }]) => {
    const json = status.startsWith('2') && content?.['application/json'];
    return html`<dt><code>${status}</code></dt><dd>${description}${json && html`<pre>${sampleText(json)}</pre>`}</dd>`;
  });
}

/** One operation, with a form that sends it. The request goes to the page's own origin, under `prefix`. */
export function operationSection(operation: Listed, prefix: string): Html {
  const { method, path, summary, description, parameters = [], requestBody, responses, security } = operation;
  const bearer = security?.some((requirement) => 'bearer' in requirement) ?? true;
  return html`<details>
<summary><span class="method ${method.toLowerCase()}">${method}</span> <code>${path}</code> <span>${summary}</span></summary>
<div class="operation">
${description && paragraphs(description)}
<form data-method="${method}" data-path="${prefix}${path}" ${bearer && 'data-bearer'}>
${parameters.map(input)}
${bodyInputs(requestBody?.content)}
<button disabled>Send</button>
<output></output>
</form>
<h3>Answers</h3>
<dl>${answers(responses)}</dl>
</div>
</details>`;
}
