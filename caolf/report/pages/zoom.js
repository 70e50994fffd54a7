// Zooming and moving the maps, which always show the same part. They zoom in on the chosen link.
{
  const maps = [...document.querySelectorAll("[data-map]")];
  const { width, height } = maps[0].viewBox.baseVal;
  const view = { x: width / 2, y: height / 2, zoom: 1 };
  const within = (value, low, high) => Math.min(Math.max(value, low), high);
  const DRAG_PIXELS = 4;
  let target = null;
  let dragged = 0;

  function show(factor, centre = view) {
    view.zoom = within(view.zoom * factor, 1, 20);
    const [w, h] = [width / view.zoom, height / view.zoom];
    view.x = within(centre.x, w / 2, width - w / 2);
    view.y = within(centre.y, h / 2, height - h / 2);
    for (const map of maps) {
      map.setAttribute("viewBox", `${view.x - w / 2} ${view.y - h / 2} ${w} ${h}`);
      map.parentNode.classList.toggle("zoomed", view.zoom > 1);
    }
    if (factor !== 1) document.dispatchEvent(new Event("zoomed"));
  }

  function move(dx, dy) {
    target = null;
    show(1, { x: view.x + dx, y: view.y + dy });
  }

  // Where the link's two arrows meet.
  document.addEventListener("link-chosen", ({ detail }) => {
    const head = document.querySelector(`[data-map=planned] [data-arc="${detail}"] .head`);
    const [, , x, y] = head.getAttribute("d").match(/-?[\d.]+/g).map(Number);
    target = { x, y };
    show(1, target);
  });
  window.addEventListener("beforeprint", () => show(0));
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => show(Number(button.dataset.zoom), target ?? view));
  }
  for (const map of maps) {
    map.tabIndex = 0;
    map.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      show(event.deltaY < 0 ? 1.2 : 1 / 1.2, target ?? view);
    });
    map.addEventListener("pointerdown", () => {
      dragged = 0;
    });
    map.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      if (!buttons) return;
      dragged += Math.hypot(movementX, movementY);
      const scale = map.getScreenCTM().a;
      if (dragged > DRAG_PIXELS) move(-movementX / scale, -movementY / scale);
    });
    // A drag ends with a click on whatever moved along under the pointer.
    const ignoreAfterDrag = (event) => dragged > DRAG_PIXELS && event.stopPropagation();
    map.addEventListener("click", ignoreAfterDrag, { capture: true });
    map.addEventListener("keydown", (event) => {
      const ways = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
      if (view.zoom === 1 || !ways[event.key]) return;
      event.preventDefault();
      move(...ways[event.key].map((step) => (step * width) / view.zoom / 10));
    });
  }
}
