// The robots at one round: where they are, whom they can hear, and whether they see the target.

const ROBOT_SIDE = 9;
const MOST_NAMED_ROBOTS = 16;
const TRAIL_SHARE = 0.15; // of the run

class Fleet {
  constructor(data) {
    Object.assign(this, data);
  }

  // NaN while it is down.
  place(index, robot) {
    return this.origin.map((start, axis) => start + (this.places[index][3 * robot + axis] ?? NaN));
  }

  extent(axis) {
    return extent(this.places.flatMap((_, index) => this.names.map((_, robot) => this.place(index, robot)[axis])));
  }

  // `target` is its true position, if that is known.
  marks(area, round, target = []) {
    const index = nearest(this.rounds, round);
    const places = this.names.map((_, robot) => this.place(index, robot));
    const clusters = this.clusters[index];
    const distance = (one, other) => Math.hypot(...one.map((value, axis) => value - (other[axis] ?? 0)));
    const segment = (ends, style) => line(area, ends.map(([x]) => x), ends.map(([, y]) => y), style);
    const links = this.pairs
      .filter(([one, other]) => distance(places[one], places[other]) <= (this.radio ?? Infinity))
      .map(([one, other]) => segment([places[one], places[other]], clusters[one] === clusters[other] ? `reach ${clusterStyle(clusters[one])}` : "reach across other"));
    const recent = [...this.rounds.keys()].filter((n) => n <= index && this.rounds[n] >= round - TRAIL_SHARE * this.rounds.at(-1));
    const trails = this.names.map((_, robot) => segment(recent.map((n) => this.place(n, robot)), `wake ${clusterStyle(clusters[robot])}`));
    const sights = this.sensing && target.length && target.every(known);
    const robots = places.map((place, robot) => {
      const [x, y] = [area.x(place[0]), area.y(place[1])];
      const blind = sights && distance(place, target) > this.sensing;
      const box = {x: x - ROBOT_SIDE / 2, y: y - ROBOT_SIDE / 2, width: ROBOT_SIDE, height: ROBOT_SIDE, rx: 2};
      return known(x + y) && svg(
        "g",
        {class: clusterStyle(clusters[robot])},
        tooltip(this.names[robot]),
        svg("rect", {class: blind ? "robot blind" : "robot", ...box}),
        places.length <= MOST_NAMED_ROBOTS && svg("text", {class: "middle", x, y: y - 9}, clipped(this.names[robot], 10)),
      );
    });
    const sight = sights && svg("circle", {class: "sight", cx: area.x(target[0]), cy: area.y(target[1]), r: Math.min(this.sensing * area.x.perUnit, 1e5)});
    return svg("g", {}, sight, trails, links, robots);
  }
}

function drawFleet(figure, data) {
  const fleet = new Fleet(data);
  const host = figure.appendChild(html("div"));
  const axes = ["x (m)", "y (m)"].map((label, axis) => ({label, domain: padded(fleet.extent(axis), 0.08)}));
  timeline.followers.push(responsive(host, (width) => {
    const area = plot(host, width, 380, ...axes, {equal: true});
    area.layer.append(fleet.marks(area, timeline.round ?? fleet.rounds.at(-1)));
  }));
}
