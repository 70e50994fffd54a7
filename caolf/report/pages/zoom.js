// Zooming and moving the maps, which always show the same part.
{
  const maps = [...document.querySelectorAll("[data-map]")];
  const { width, height } = maps[0].viewBox.baseVal;
  const view = { x: width / 2, y: height / 2, zoom: 1 };
  const within = (value, low, high) => Math.min(Math.max(value, low), high);

  function show(factor, dx = 0, dy = 0) {
    view.zoom = within(view.zoom * factor, 1, 20);
    const [w, h] = [width / view.zoom, height / view.zoom];
    view.x = within(view.x + dx, w / 2, width - w / 2);
    view.y = within(view.y + dy, h / 2, height - h / 2);
    for (const map of maps) {
      map.setAttribute("viewBox", `${view.x - w / 2} ${view.y - h / 2} ${w} ${h}`);
      map.parentNode.classList.toggle("zoomed", view.zoom > 1);
    }
  }

  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => show(Number(button.dataset.zoom)));
  }
  for (const map of maps) {
    map.tabIndex = 0;
    map.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      show(event.deltaY < 0 ? 1.2 : 1 / 1.2);
    });
    map.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      const scale = map.getScreenCTM().a;
      if (buttons) show(1, -movementX / scale, -movementY / scale);
    });
    map.addEventListener("keydown", (event) => {
      const ways = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
      if (view.zoom === 1 || !ways[event.key]) return;
      event.preventDefault();
      show(1, ...ways[event.key].map((step) => (step * width) / view.zoom / 10));
    });
  }
}
