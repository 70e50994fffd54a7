// Names and figures on a map keep one size on the screen. Those without room appear on zooming in.
{
  const NAME_PIXELS = 12;
  const FIGURE_PIXELS = 11;
  const FEW_NODES = 30;
  const MOST_HIDDEN = 3; // Of the points that stand for the links, three to an arrow.
  const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0]];
  const overlap = (a, b) =>
    Math.abs(a.x - b.x) < a.across + b.across && Math.abs(a.y - b.y) < a.down + b.down;
  const isClear = (box, others) => !others.some((other) => overlap(box, other));
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `600 ${NAME_PIXELS}px ${getComputedStyle(document.body).fontFamily}`;

  function pointsAlong(shaft) {
    const [x, y, endX, endY] = shaft.getAttribute("d").match(/-?[\d.]+/g).map(Number);
    return [0.3, 0.65, 1].map((part) => ({
      x: x + part * (endX - x),
      y: y + part * (endY - y),
      across: 0,
      down: 0,
    }));
  }

  const maps = [...document.querySelectorAll("[data-map]")].map((svg) => ({
    svg,
    width: svg.viewBox.baseVal.width,
    links: [...svg.querySelectorAll(".shaft")].flatMap(pointsAlong),
    nodes: [...svg.querySelectorAll(".node")].map((node) => {
      const { cx, cy, r } = node.querySelector("circle");
      const [x, y, radius] = [cx, cy, r].map((each) => each.baseVal.value);
      return { text: node.querySelector("text"), x, y, across: radius, down: radius };
    }),
    names: [],
  }));

  // Each name takes the side where it hides the least of the links.
  function placeNames(map) {
    const unit = 1 / map.svg.getScreenCTM().a;
    map.names = [];
    for (const node of map.nodes) {
      const across = (pen.measureText(node.text.textContent).width / 2 + 2) * unit;
      const down = 0.7 * NAME_PIXELS * unit;
      const gap = 1.1 * node.across;
      const free = SIDES.map(([right, below]) => ({
        x: node.x + right * (across + gap),
        y: node.y + below * (down + gap),
        across,
        down,
      }))
        .filter((box) => box.x > across && box.x + across < map.width)
        .filter((box) => isClear(box, map.nodes) && isClear(box, map.names));
      const hidden = (box) => map.links.filter((point) => overlap(box, point)).length;
      const [place] = free
        .map((box) => ({ ...box, hides: hidden(box) }))
        .filter((box) => box.hides <= MOST_HIDDEN || map.nodes.length <= FEW_NODES)
        .sort((a, b) => a.hides - b.hides);
      node.text.classList.toggle("crowded", !place);
      if (!place) continue;
      map.names.push(place);
      node.text.setAttribute("x", place.x);
      node.text.setAttribute("y", place.y);
      node.text.setAttribute("font-size", NAME_PIXELS * unit);
    }
  }

  // The highest first.
  function placeFigures(map) {
    const font = FIGURE_PIXELS / map.svg.getScreenCTM().a;
    map.svg.style.setProperty("--figures", `${font}px`);
    const size = (label) => Number.parseFloat(label.textContent.replace(/^\D+$/, "1e9"));
    const taken = [...map.names];
    for (const label of [...map.svg.querySelectorAll(".share")].sort((a, b) => size(b) - size(a))) {
      const [x, y] = ["x", "y"].map((name) => Number(label.getAttribute(name)));
      const box = { x, y, across: 0.34 * font * label.textContent.length, down: 0.5 * font };
      const hasRoom = isClear(box, taken);
      label.classList.toggle("crowded", !hasRoom);
      if (hasRoom) taken.push(box);
    }
  }

  function placeAll() {
    maps.forEach(placeNames);
    maps.forEach(placeFigures);
  }

  document.addEventListener("loads-changed", () => maps.forEach(placeFigures));
  document.addEventListener("zoomed", placeAll);
  window.addEventListener("resize", placeAll);
  window.matchMedia("print").addEventListener("change", placeAll);
  placeAll();
}
