type Rgb = number[];

const BLACK = [0, 0, 0];
const WHITE = [255, 255, 255];

/** For the light and the dark theme, the background in style.css on which a link is hardest to read. */
const LIGHT = '#f4f5f8';
const DARK = '#1b1e27';

/** Above WCAG's 4.5, so that a link can be read in a tinted notice too. */
const LINK_CONTRAST = 5.5;
const EDGE_CONTRAST = 3;

const parse = (hex: string): Rgb => [...Buffer.from(hex.slice(1), 'hex')];
const format = (rgb: Rgb): string => `#${Buffer.from(rgb).toString('hex')}`;

/** WCAG 2.2, "relative luminance". */
function luminance(rgb: Rgb): number {
  const [red = 0, green = 0, blue = 0] = rgb
    .map((byte) => byte / 255)
    .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(one: Rgb, other: Rgb): number {
  const ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05);
  return Math.max(ratio, 1 / ratio);
}

const textOn = (background: Rgb): Rgb => (contrast(background, WHITE) >= contrast(background, BLACK) ? WHITE : BLACK);

const mix = (from: Rgb, to: Rgb, share: number): Rgb =>
  from.map((byte, index) => Math.round(byte + ((to[index] ?? 0) - byte) * share));

/** The colour, darkened or lightened just enough to reach the contrast `least` against the background. */
function readableShade(colour: Rgb, background: Rgb, least: number): string {
  const shades = Array.from({ length: 50 }, (_, step) => mix(colour, textOn(background), step / 50));
  return format(shades.find((shade) => contrast(shade, background) >= least) ?? textOn(background));
}

/** Sets style.css's variables from one colour. Buttons get the exact colour, and links a readable shade of it. */
export function stylesheetFor(hex: string): string {
  const accent = parse(hex);
  const text = textOn(accent);
  const on = (background: string): string =>
    `--link: ${readableShade(accent, parse(background), LINK_CONTRAST)}; ` +
    `--accent-edge: ${readableShade(accent, parse(background), EDGE_CONTRAST)};`;
  const hover = mix(accent, text === WHITE ? BLACK : WHITE, 0.15);
  return `:root { --accent: ${hex}; --on-accent: ${format(text)}; --accent-hover: ${format(hover)}; ${on(LIGHT)} }
@media (prefers-color-scheme: dark) { :root { ${on(DARK)} } }
`;
}
