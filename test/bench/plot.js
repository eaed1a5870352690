// A line chart as an SVG file, for the docs. Both axes are percentages.
const [WIDTH, HEIGHT] = [640, 400];
const MARGIN = { left: 64, right: 150, top: 40, bottom: 52 };
const COLOURS = ['#6b7280', '#d97706', '#2563eb'];
const TICK = 5;

const text = (x, y, words, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${words}</text>`;

function ticks(values) {
  const [least, most] = [Math.floor(Math.min(...values) / TICK), Math.ceil(Math.max(...values) / TICK)];
  return Array.from({ length: most - least + 1 }, (_, index) => (least + index) * TICK);
}

const scale = (marks, from, to) => (value) =>
  Math.round(from + ((to - from) * (value - marks[0])) / (marks.at(-1) - marks[0]));

/** Each of `lines` is { name, points }, and a point is [x, y]. */
export function plot({ title, xLabel, yLabel, lines }) {
  const [left, right, top, bottom] = [MARGIN.left, WIDTH - MARGIN.right, MARGIN.top, HEIGHT - MARGIN.bottom];
  const [xTicks, yTicks] = [0, 1].map((axis) => ticks(lines.flatMap(({ points }) => points.map((at) => at[axis]))));
  const [x, y] = [scale(xTicks, left, right), scale(yTicks, bottom, top)];
  const centred = 'text-anchor="middle"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="white"/>',
    text(left, top - 16, title, 'font-weight="bold"'),
    ...yTicks.map((at) => `<path d="M${left} ${y(at)}H${right}" stroke="#e5e7eb"/>`),
    ...yTicks.map((at) => text(left - 8, y(at) + 4, `${at}%`, 'text-anchor="end"')),
    ...xTicks.map((at) => text(x(at), bottom + 18, `${at}%`, centred)),
    text((left + right) / 2, HEIGHT - 10, xLabel, centred),
    text(-(top + bottom) / 2, 16, yLabel, `${centred} transform="rotate(-90)"`),
    ...lines.flatMap(({ name, points }, index) => [
      `<polyline points="${points.map((at) => `${x(at[0])},${y(at[1])}`).join(' ')}" fill="none" stroke="${COLOURS[index]}" stroke-width="2"/>`,
      text(right + 8, y(points.at(-1)[1]) + 4, name, `fill="${COLOURS[index]}"`),
    ]),
    '</svg>\n',
  ].join('\n');
}
