// What every drawing shares: colours, a canvas in CSS pixels, round ticks, lines and labels.

const style = getComputedStyle(document.documentElement);
const NAMES = ["text", "muted", "line", "observed", "expected", "sent", "sky"];
export const COLOUR = Object.fromEntries(NAMES.map((name) => [name, style.getPropertyValue(`--${name}`)]));
export const DASHED = [4, 3];

const labelled = new WeakMap(); // for each pen, the boxes that its labels have taken

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// Maps [fromLow, fromHigh] onto [toLow, toHigh].
export const scale = (fromLow, fromHigh, toLow, toHigh) => (value) =>
  toLow + ((value - fromLow) / (fromHigh - fromLow)) * (toHigh - toLow);

// Clears the canvas and matches it to its size on the screen.
export function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = window.devicePixelRatio;
  const [columns, lines] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== columns || canvas.height !== lines) [canvas.width, canvas.height] = [columns, lines];
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `${style.fontSize} ${style.fontFamily}`;
  labelled.set(pen, []);
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return { pen, width, height, em: parseFloat(style.fontSize) };
}

// Returns a function that draws only when the canvas's size or its `key` differs from last time.
export function lazily(canvas) {
  let drawn;
  return (key, draw) => {
    const wanted = `${canvas.clientWidth} ${canvas.clientHeight} ${document.fonts.status} ${key}`;
    if (wanted !== drawn) draw(begin(canvas));
    drawn = wanted;
  };
}

// Returns a function that has `draw` called in the next frame, once however often it is asked.
export function inNextFrame(draw) {
  let wanted = false;
  return () => {
    if (wanted) return;
    wanted = true;
    requestAnimationFrame(() => {
      wanted = false;
      draw();
    });
  };
}

// The least of 1, 2, 5, 10, 20... that is at least `size`.
export function roundStep(size) {
  const decade = 10 ** Math.floor(Math.log10(size));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= size);
}

export const stepDigits = (step) => Math.max(0, -Math.floor(Math.log10(step) + 1e-9));

export function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

export function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

export function stroke(pen, colour, width = 1, dash = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dash);
  pen.stroke();
}

export function line(pen, points, colour, width, dash) {
  trace(pen, points);
  stroke(pen, colour, width, dash);
}

// A line with a faint fill down to `baseY`.
export function area(pen, points, baseY, colour) {
  trace(pen, [[points[0][0], baseY], ...points, [points.at(-1)[0], baseY]]);
  pen.fillStyle = `${colour}26`;
  pen.fill();
  line(pen, points, colour, 1.5);
}

export function dot(pen, [x, y], colour) {
  pen.beginPath();
  pen.arc(x, y, 3, 0, 2 * Math.PI);
  pen.fillStyle = colour;
  pen.fill();
}

// A label that would be cut off by the canvas's edge, or run into an earlier one, is left out.
// A `backing` colour keeps it legible over a picture.
export function label(pen, text, x, y, align = "center", colour = COLOUR.muted, backing = "") {
  const [width, height] = [pen.measureText(text).width, parseFloat(pen.font)];
  const start = x - width * { left: 0, center: 0.5, right: 1 }[align];
  const { a: ratio, e, f } = pen.getTransform();
  const [left, top] = [start + e / ratio, y - height / 2 + f / ratio];
  const [right, bottom] = [left + width, top + height];
  if (Math.min(left, top, pen.canvas.width / ratio - right, pen.canvas.height / ratio - bottom) < -0.5) return;
  const taken = labelled.get(pen);
  if (taken.some((box) => left < box.right + 3 && right > box.left - 3 && top < box.bottom && bottom > box.top)) return;
  taken.push({ left, top, right, bottom });
  if (backing) {
    pen.fillStyle = backing;
    pen.fillRect(start - 3, y - height / 2 - 2, Math.ceil(width) + 6, height + 3);
  }
  pen.textAlign = align;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

// Rules a frame at round values from `low` to `high`, numbers them on its left, and returns its vertical scale.
export function levels({ pen, em }, low, high, { left, right, top, bottom }, format) {
  const y = scale(low, high, bottom, top);
  const step = roundStep((high - low) / Math.max(2, (bottom - top) / (1.5 * em)));
  for (const value of multiples(low, high, step)) {
    line(pen, [[left, y(value)], [right, y(value)]], COLOUR.line, 0.5);
    label(pen, format(value, stepDigits(step)), left - 6, y(value), "right");
  }
  return y;
}
