// Distances against rounds, delay or a swept key.

function distanceAxis({series, label, ceiling, linear}) {
  if (linear) return {domain: [0, 1.08 * extent(series.flatMap(({y, high}) => high ?? y))[1] || 1], label};
  const values = series.flatMap(({y}) => y).filter((value) => value > 0);
  if (!values.length) return {domain: [0, 1], label};
  // One lucky round can be a thousand times better than the rest, and should not set the scale.
  const floors = series.map(({y}) => quantiles(y.filter((value) => value > 0), 0.03)[0] / 1.5);
  const low = Math.max(extent(values)[0], extent(floors)[0]);
  const high = extent(series.flatMap(({y, high}) => high ?? y))[1];
  const top = Math.max(Math.min(high, ceiling || Infinity), low);
  const margin = Math.max((top / low) ** 0.04, 1.1);
  return {domain: [low / margin, top * margin], label, log: true};
}

function drawLines(figure, data) {
  const {series, axes} = data;
  let axis = axes[0];
  const xsOf = (one) => one[axis] ?? data[axis];
  // The first is the subject, so only the thin yardstick may lie over it.
  const stacked = [...series].reverse().sort((a, b) => (a.style === "central") - (b.style === "central"));
  const readouts = series.map(() => html("b"));
  const pointed = html("b");
  const legend = html("div", {class: "legend"}, series.map((one, n) => legendEntry(one.label, one.style, readouts[n])), pointed);
  const host = html("div");
  const follow = data.timeline ? timeFollower(data.outages) : () => {};

  const redraw = responsive(host, (width) => {
    const [low, high] = extent(series.flatMap(xsOf));
    const label = data.titles?.[axis] ?? axis;
    const domain = axis === "x" ? padded([low, high], 0.03) : [0, high || 1];
    const area = plot(host, width, width > 700 ? 340 : 260, {domain, label, whole: axis === "round"}, distanceAxis(data));
    area.layer.append(
      ...series.filter((one) => one.low).map((one) => band(area, xsOf(one), one.low, one.high, one.style)),
      ...stacked.map((one) => line(area, xsOf(one), one.y, one.y.length > width ? `dense ${one.style}` : one.style)),
      ...series.filter((one) => one.style.includes("dotted") || one.y.length === 1).flatMap((one) => dots(area, xsOf(one), one)),
    );
    follow(area);
    const moveHairline = upright(area, "hairline");
    const read = (x) => {
      series.forEach((one, n) => {
        const within = known(x) && (axis !== "delay" || x <= xsOf(one).at(-1));
        readouts[n].textContent = within ? figureText(one.y[nearest(xsOf(one), x)]) : "";
      });
      pointed.textContent = known(x) ? `at ${label} ${figureText(x)}` : "";
      moveHairline(x);
    };
    area.root.addEventListener("pointermove", (event) => {
      const xs = series.flatMap(xsOf);
      read(xs[nearest(xs, pointedAt(area, event))]);
    });
    area.root.addEventListener("pointerleave", () => read(NaN));
  });

  if (axes.length > 1) {
    figure.append(chooser("Against", axes, (index) => {
      axis = axes[index];
      redraw();
    }));
  }
  figure.append(host, legend);
}

function dots(area, xs, {y, style}) {
  const points = unbroken(xs.map((x, n) => [area.x(x), area.y(y[n])])).flat();
  return points.map(([cx, cy]) => svg("circle", {class: `dot ${style}`, cx, cy, r: 4}));
}
