type Rgb = number[];

const BLACK = [0, 0, 0];
const WHITE = [255, 255, 255];

/** In each scheme, the background in style.css that is hardest to read a link on. */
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

const inkOn = (ground: Rgb): Rgb => (contrast(ground, WHITE) >= contrast(ground, BLACK) ? WHITE : BLACK);

const mix = (from: Rgb, to: Rgb, share: number): Rgb =>
  from.map((byte, index) => Math.round(byte + ((to[index] ?? 0) - byte) * share));

/** The colour, darkened or lightened no more than it takes to stand out from the ground. */
function standingOut(colour: Rgb, ground: Rgb, least: number): string {
  const shades = Array.from({ length: 50 }, (_, step) => mix(colour, inkOn(ground), step / 50));
  return format(shades.find((shade) => contrast(shade, ground) >= least) ?? inkOn(ground));
}

/** Sets style.css's variables from one colour. Buttons get it exactly, and whatever is text gets a readable shade. */
export function stylesheetFor(hex: string): string {
  const accent = parse(hex);
  const ink = inkOn(accent);
  const on = (ground: string): string =>
    `--link: ${standingOut(accent, parse(ground), LINK_CONTRAST)}; ` +
    `--accent-edge: ${standingOut(accent, parse(ground), EDGE_CONTRAST)};`;
  const hover = mix(accent, ink === WHITE ? BLACK : WHITE, 0.15);
  return `:root { --accent: ${hex}; --on-accent: ${format(ink)}; --accent-hover: ${format(hover)}; ${on(LIGHT)} }
@media (prefers-color-scheme: dark) { :root { ${on(DARK)} } }
`;
}
