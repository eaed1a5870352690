// Draws lines as an SVG that reads on a light or a dark page.
const [WIDTH, HEIGHT] = [760, 360];
const BOX = { left: 56, right: 560, top: 36, bottom: 316 };
const COLOURS = ['#d55e00', '#cc79a7', '#009e73', '#0072b2', '#e69f00'];
const LABEL_HEIGHT = 16;

const ticks = (min, max, step) =>
  Array.from({ length: Math.floor((max - min) / step) + 1 }, (_, index) => min + index * step);
const text = (x, y, words, attributes = '') => `<text x="${x}" y="${y.toFixed(0)}" ${attributes}>${words}</text>`;

/** Each line is `{ name, points }`, with points as [x, y]. It is labelled where it ends. `unit` is both axes'. */
export function plot({ title, xTitle, xStep, yStep, yMin = 0, unit = '', lines }) {
  const points = lines.flatMap((line) => line.points);
  const xMax = Math.max(...points.map(([x]) => x));
  const yMax = Math.ceil(Math.max(...points.map(([, y]) => y)) / yStep) * yStep;
  const across = (x) => Math.round(BOX.left + (x / xMax) * (BOX.right - BOX.left));
  const up = (y) => Math.round(BOX.bottom - ((y - yMin) / (yMax - yMin)) * (BOX.bottom - BOX.top));

  const parts = [text(BOX.left, 20, title, 'font-weight="bold"')];
  for (const y of ticks(yMin, yMax, yStep)) {
    parts.push(`<path d="M${BOX.left} ${up(y)}H${BOX.right}" stroke="#ddd"/>`);
    parts.push(text(BOX.left - 8, up(y) + 4, y + unit, 'text-anchor="end"'));
  }
  for (const x of ticks(0, xMax, xStep)) parts.push(text(across(x), BOX.bottom + 18, x + unit, 'text-anchor="middle"'));
  parts.push(text(across(xMax / 2), HEIGHT - 8, xTitle, 'text-anchor="middle"'));

  let labelY = Number.POSITIVE_INFINITY;
  const lowestFirst = [...lines.entries()].sort(([, a], [, b]) => a.points.at(-1)[1] - b.points.at(-1)[1]);
  for (const [index, line] of lowestFirst) {
    const colour = COLOURS[index % COLOURS.length];
    const path = line.points.map(([x, y]) => `${across(x)},${up(y)}`).join(' ');
    labelY = Math.min(labelY - LABEL_HEIGHT, up(line.points.at(-1)[1]) + 4);
    parts.push(`<polyline points="${path}" fill="none" stroke="${colour}" stroke-width="2"/>`);
    parts.push(text(BOX.right + 8, labelY, line.name, `fill="${colour}"`));
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13" fill="#333">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
