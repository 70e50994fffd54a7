// The failure, date and growth controls. Every number comes from the run; growth only scales it.
{
  const views = JSON.parse(document.getElementById("views").textContent);
  const byId = (id) => document.getElementById(id);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const [failure, stage, growth] = ["failure", "stage", "growth"].map(byId);
  const planned = all("#failure option").find((option) => option.defaultSelected).value;
  let chosen = failure.value;

  const band = (share) => views.bands.find((each) => share <= (each.top ?? Infinity)).name;
  const digits = (count) => ({ minimumFractionDigits: count, maximumFractionDigits: count });
  const number = (value, options) => value.toLocaleString("en", options);
  const amount = (value) => number(value, value < 999.95 ? { maximumSignificantDigits: 4 } : digits(0));
  const highest = (shares) => shares.reduce((most, share) => Math.max(most, share ?? 0), 0);

  function percent(share, decimals = 1) {
    if (share === Infinity) return "no capacity";
    if (share > views.highestShown) return `over ${number(100 * views.highestShown)}%`;
    return `${(100 * share).toFixed(decimals)}%`;
  }

  // By arc: its utilisation, or null if it is down.
  function sharesOf(view, side, factors) {
    const closed = new Set(view.closed);
    return view[side].map((share, arc) => {
      if (closed.has(arc)) return null;
      return share === null ? Infinity : share * (factors?.[side][arc] ?? 1) * growth.valueAsNumber;
    });
  }

  function paint(side, shares, titles) {
    const text = (arc) => (shares[arc] === null ? "down" : percent(shares[arc]));
    for (const shape of all(`[data-map=${side}] .arc`)) {
      const arc = shape.dataset.arc;
      shape.classList.remove("closed", ...views.bands.map((each) => each.name));
      shape.classList.add(shares[arc] === null ? "closed" : band(shares[arc]));
      shape.firstChild.textContent = `${titles[arc]}: ${text(arc)}`;
    }
    for (const label of all(`[data-map=${side}] .share`)) {
      const share = shares[label.dataset.share];
      if (share === null) label.textContent = "✕";
      else label.textContent = share > views.highestShown ? "≫" : percent(share, 0);
    }
    for (const cell of all(`#order [data-role=${side}]`)) {
      const { arc: own, other } = cell.parentNode.dataset;
      const arc = shares[other] > shares[own] ? other : own;
      cell.textContent = text(arc);
      cell.dataset.value = shares[arc] ?? -1;
      cell.dataset.band = band(shares[arc] ?? 0);
    }
  }

  // Where the run has an earlier date for one case only, the list shows that case.
  function viewOn(earlier) {
    const hasOneCase = Boolean(earlier && !earlier.factors);
    failure.disabled = hasOneCase;
    failure.value = hasOneCase ? planned : chosen;
    if (stage) byId("one-case").hidden = !hasOneCase;
    if (!hasOneCase) return views.views[chosen];
    const opening = "in the cases that were planned for, the most utilised link is";
    return { ...earlier, closed: [], opening, lost: 0 };
  }

  function relabelFailures(earlier) {
    for (const option of failure.options) {
      const view = views.views[option.value];
      const isKnown = option.value !== "mean" && !(earlier && !earlier.factors);
      const worst = isKnown && percent(highest(sharesOf(view, "planned", earlier?.factors)));
      option.textContent = worst ? `${view.name} (${worst})` : view.name;
    }
  }

  function sentence(view, shares, date, change, scale) {
    const most = highest(shares);
    const isAsStored = shares[view.arc] >= most * (1 - 1e-6);
    const where = isAsStored ? view.where : views.names[shares.indexOf(most)];
    const lead = [date && `on ${date}`, change && `with traffic ${change}`, view.opening];
    const text = `${lead.filter(Boolean).join(", ")} ${where}, at ${percent(most)}.`;
    const over = shares.filter((share) => share > views.limit).length;
    const volume = `${amount(view.lost * scale)} ${views.unit}`.trim();
    const when = views.cutOffFactor === null ? " on the worst day up to then" : "";
    const lost = view.lost ? ` Up to ${volume} of traffic is cut off${when}.` : "";
    const above = ` Link directions above ${views.limitText}: ${over || "none"}.`;
    return text[0].toUpperCase() + text.slice(1) + above + lost;
  }

  function update() {
    const earlier = stage && views.earlier[stage.valueAsNumber - 1];
    const date = earlier?.date ?? views.until;
    const view = viewOn(earlier);
    const shares = sharesOf(view, "planned", earlier?.factors);
    paint("planned", shares, earlier?.titles ?? views.titles.planned);
    paint("today", sharesOf(view, "today", earlier?.factors), views.titles.today);
    relabelFailures(earlier);

    const points = Math.round(100 * (growth.valueAsNumber - 1));
    const change = points && `${Math.abs(points)}% ${points > 0 ? "more" : "less"} than planned`;
    byId("grown").value = change || "as planned";
    for (const place of all("[data-date]")) place.textContent = date;
    stage?.setAttribute("aria-valuetext", date);
    const scale = growth.valueAsNumber * ((earlier ?? views).cutOffFactor ?? 1);
    for (const cell of all("[data-volume]")) {
      cell.textContent = earlier && !earlier.factors ? "–" : amount(cell.dataset.volume * scale);
    }
    byId("verdict").textContent = sentence(view, shares, date, change, scale);
    document.dispatchEvent(new Event("loads-changed"));
  }

  for (const part of all("[data-needs-script]")) part.hidden = false;
  failure.addEventListener("change", () => {
    chosen = failure.value;
    update();
  });
  growth.addEventListener("input", update);
  stage?.addEventListener("input", update);
  // A browser may put the controls back as they were when the reader returns.
  window.addEventListener("pageshow", () => {
    if (!failure.disabled) chosen = failure.value;
    update();
  });
  update();
}
