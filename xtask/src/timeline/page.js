"use strict";
// Draws the lanes that html.rs provides. A frame costs no more for a long trace than for a short
// one, because each row draws at most one bar for each pixel. Names only ever become text.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const canvas = element("chart");
const scroller = element("scroller");
const pen = canvas.getContext("2d");

const LEFT = 160, AXIS = 26, LANE_GAP = 10, MOST_ARROWS = 300;
const FONT = "12px Helvetica, Arial, sans-serif";
// A bar is four numbers in a row: start, length, look, label. A wake-up is time, waker, woken.
const BAR = 4, WAKE = 3;

let [viewStart, viewEnd] = data.focus;
let width = 0, height = 0, contentHeight = AXIS;
for (const lane of data.lanes) {
  lane.top = contentHeight;
  contentHeight += LANE_GAP / 2;
  for (const row of lane.rows) {
    row.top = contentHeight;
    if (row.isMain) lane.middle = row.top + row.height / 2;
    contentHeight += row.height;
  }
  lane.bottom = contentHeight += LANE_GAP / 2;
}
for (const look of data.looks) {
  const tile = new OffscreenCanvas(data.tile, data.tile).getContext("2d");
  tile.fillStyle = look.fill;
  tile.fillRect(0, 0, data.tile, data.tile);
  tile.strokeStyle = look.stroke;
  tile.stroke(new Path2D(look.pattern));
  look.paint = look.pattern ? pen.createPattern(tile.canvas, "repeat") : look.fill;
}

const xOf = (time) => LEFT + ((time - viewStart) / (viewEnd - viewStart)) * (width - LEFT);
const timeOf = (x) => viewStart + ((x - LEFT) / (width - LEFT)) * (viewEnd - viewStart);

function duration(nanos, step = nanos / 100) {
  const [unit, name] = nanos >= 1e9 ? [1e9, "s"] : nanos >= 1e6 ? [1e6, "ms"] : [1e3, "µs"];
  const digits = Math.min(9, Math.max(0, Math.ceil(-Math.log10((step || unit) / unit) - 1e-9)));
  return `${(nanos / unit).toFixed(digits)} ${name}`;
}

// The position in `numbers` of the first entry for which `isLate` holds.
function search(numbers, stride, isLate) {
  let low = 0, high = numbers.length / stride;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isLate(middle * stride)) high = middle; else low = middle + 1;
  }
  return low * stride;
}
const firstBarAfter = (bars, time) => search(bars, BAR, (i) => bars[i] + bars[i + 1] >= time);
const firstWakeAfter = (time) => search(data.wakes, WAKE, (i) => data.wakes[i] >= time);

function fit(text, room) {
  const needed = pen.measureText(text).width;
  const letters = [...text], count = Math.floor((letters.length * room) / needed) - 2;
  return needed <= room ? text : count < 4 ? "" : letters.slice(0, count).join("") + "…";
}

function drawText(text, x, y, ink, font = FONT) {
  pen.font = font;
  pen.fillStyle = ink;
  pen.fillText(text, x, y);
  pen.font = FONT;
}

function drawShape(pen, look, left, right, top, rowHeight) {
  const tall = rowHeight * look.height, y = top + (rowHeight - tall) / 2;
  if (look.isMark) {
    pen.fillStyle = look.fill;
    pen.fill(new Path2D(`M${left} ${y + tall - 1}l-4-9h8z`));
  } else if (right - left < 3) {
    pen.fillStyle = look.stroke;
    pen.fillRect(left, y, Math.max(right - left, 1), tall);
  } else {
    pen.fillStyle = look.paint;
    pen.fillRect(left, y, right - left, tall);
    pen.strokeStyle = look.stroke;
    pen.strokeRect(left + 0.5, y + 0.5, right - left - 1, tall - 1);
  }
}

function drawRow({ bars, top, height }) {
  for (let i = firstBarAfter(bars, viewStart); i < bars.length && bars[i] <= viewEnd; ) {
    const look = data.looks[bars[i + 2]];
    const left = Math.max(xOf(bars[i]), LEFT), right = Math.min(xOf(bars[i] + bars[i + 1]), width);
    drawShape(pen, look, left, right, top, height);
    const end = !look.isMark ? right : i + BAR < bars.length ? xOf(bars[i + BAR]) - 4 : width;
    if (look.height > 0.5 && end - left > 30) {
      const label = fit(data.labels[bars[i + 3]], end - left - 8);
      if (look.pattern && label) {
        pen.fillStyle = look.fill;
        pen.fillRect(left + 2, top + 4, pen.measureText(label).width + 6, height - 8);
      }
      drawText(label, left + 5, top + height / 2 + 4, look.ink);
    }
    i = Math.max(i + BAR, firstBarAfter(bars, timeOf(left + 1)));
  }
}

function drawLine(x1, y1, x2, y2, colour) {
  pen.strokeStyle = colour;
  pen.stroke(new Path2D(`M${x1} ${y1}L${x2} ${y2}`));
}

function drawWakes() {
  const first = firstWakeAfter(viewStart), last = firstWakeAfter(viewEnd);
  if (last - first > MOST_ARROWS * WAKE) return;
  pen.fillStyle = "#000";
  for (let i = first; i < last; i += WAKE) {
    const x = xOf(data.wakes[i]);
    const [from, to] = [1, 2].map((field) => data.lanes[data.wakes[i + field]].middle);
    drawLine(x, from, x, to, "#000");
    pen.fill(new Path2D(`M${x} ${to}l-4 ${to > from ? -8 : 8}h8z`));
  }
}

function drawAxis() {
  pen.clearRect(0, 0, width, AXIS);
  const rough = ((viewEnd - viewStart) * 110) / (width - LEFT), power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= rough);
  for (let time = Math.ceil(viewStart / step) * step; time < viewEnd; time += step) {
    drawLine(xOf(time), AXIS - 6, xOf(time), AXIS, "#777");
    drawText(duration(time, step), xOf(time), AXIS - 9, "#555");
  }
}

function draw() {
  const top = scroller.scrollTop;
  pen.clearRect(0, 0, width, height);
  pen.save();
  pen.translate(0, -top);
  pen.font = FONT;
  for (const lane of data.lanes) {
    if (lane.bottom < top || lane.top > top + height) continue;
    drawLine(0, lane.top + 0.5, width, lane.top + 0.5, "#ddd");
    const y = lane.middle + (lane.note ? -1 : 4);
    drawText(fit(lane.name, LEFT - 24), 0, y, "#111", lane.isCpu ? FONT : `bold ${FONT}`);
    drawText(lane.note, 0, y + 12, "#555");
    lane.rows.forEach(drawRow);
  }
  drawWakes();
  if (data.deadlock !== null && data.deadlock >= viewStart) {
    const x = xOf(data.deadlock);
    pen.fillStyle = "#b3261e";
    pen.fillRect(x - 1, AXIS, 2, contentHeight - AXIS + 14);
    drawText("deadlock", x + 5, contentHeight + 12, "#b3261e", `bold ${FONT}`);
  }
  pen.restore();
  drawAxis();
}

let frameIsDue = false;
function redraw() {
  if (frameIsDue) return;
  frameIsDue = true;
  requestAnimationFrame(() => { frameIsDue = false; draw(); });
}

function resize() {
  element("extent").style.height = `${contentHeight + 16}px`;
  [width, height] = [Math.max(scroller.clientWidth, 2 * LEFT), scroller.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  pen.scale(devicePixelRatio, devicePixelRatio);
  draw();
}

function show(start, span) {
  span = Math.min(Math.max(span, 100), data.end);
  viewStart = Math.min(Math.max(start, 0), data.end - span);
  viewEnd = viewStart + span;
  redraw();
}
function zoom(factor, about = (viewStart + viewEnd) / 2) {
  show(about - (about - viewStart) * factor, (viewEnd - viewStart) * factor);
}
const move = (pixels) => show(timeOf(LEFT + pixels), viewEnd - viewStart);

function detailsAt(x, y) {
  const lane = data.lanes.find((lane) => y >= lane.top && y < lane.bottom);
  const row = lane?.rows.find((row) => y >= row.top && y < row.top + row.height);
  if (!lane || !row || x < LEFT) return lane?.name;
  const slack = data.looks[row.bars[2]]?.isMark ? 5 : 0.5;
  const i = firstBarAfter(row.bars, timeOf(x - slack));
  if (!(row.bars[i] <= timeOf(x + slack))) return;
  const [start, length, look, label] = row.bars.slice(i, i + BAR);
  const lines = [`${lane.name}: ${data.labels[label]}`, `at ${duration(start, 1000)}`];
  if (!data.looks[look].isMark) lines[1] += `, for ${duration(length)}`;
  for (let w = firstWakeAfter(start + length); data.wakes[w] === start + length; w += WAKE) {
    if (data.lanes[data.wakes[w + 2]] === lane) lines.push(`woken by ${data.lanes[data.wakes[w + 1]].name}`);
  }
  return lines.join("\n");
}

let draggedFrom = null;
canvas.onpointerdown = (event) => { draggedFrom = event.clientX; };
canvas.onpointerleave = () => { element("details").hidden = true; };
canvas.onpointermove = (event) => {
  if (event.buttons && draggedFrom !== null) move(draggedFrom - event.clientX);
  draggedFrom = event.clientX;
  const box = canvas.getBoundingClientRect(), details = element("details");
  const text = detailsAt(event.clientX - box.left, event.clientY - box.top + scroller.scrollTop);
  details.hidden = !text;
  details.textContent = text ?? "";
  details.style.left = `${Math.min(event.clientX + 12, innerWidth - details.offsetWidth - 20)}px`;
  details.style.top = `${event.clientY + 16}px`;
};
canvas.addEventListener("wheel", (event) => {
  const x = event.clientX - canvas.getBoundingClientRect().left;
  if (x < LEFT) return;
  event.preventDefault();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(event.deltaX);
  else zoom(Math.exp(event.deltaY / 400), timeOf(x));
}, { passive: false });
canvas.onkeydown = (event) => {
  const keys = { "+": () => zoom(0.5), "-": () => zoom(2), ArrowLeft: () => move(-80), ArrowRight: () => move(80) };
  keys[event.key]?.();
};
element("zoom-in").onclick = () => zoom(0.5);
element("zoom-out").onclick = () => zoom(2);
element("focus").onclick = () => show(data.focus[0], data.focus[1] - data.focus[0]);
element("whole").onclick = () => show(0, data.end);
scroller.onscroll = redraw;
addEventListener("resize", resize);

for (const look of data.looks) {
  const sample = Object.assign(document.createElement("canvas"), { width: 24, height: 16 });
  drawShape(sample.getContext("2d"), look, look.isMark ? 16 : 0, 24, 0, 16);
  element("legend").appendChild(document.createElement("span")).append(sample, look.name);
}
element("legend").append("↓ wakes (shown once there are few enough)");
resize();
