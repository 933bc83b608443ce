// What runs in the browser: the URL, which holds the view, and the poll. The map is in map.js.
window.dash_clientside = window.dash_clientside || {};
window.dash_clientside.sinkwatch = (() => {
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const query = () => new URLSearchParams(location.search);
  const subject = (keys) => ["page", "alert", "asset", "sensor"].map((k) => keys.get(k)).join();
  const url = (keys) => location.pathname + `?${keys}`.replaceAll("%2C", ",").replace(/\?$/, "");
  let shown = query();
  let revealing = false;
  let days = null;

  function announce() {
    const keys = query();
    if (subject(keys) !== subject(shown)) {
      window.scrollTo(0, 0);
      // What was typed for one alert must not be saved with another.
      set("note", { value: "" });
      set("refusal", { children: "" });
      set("find", { value: keys.get("find") || "" });
    }
    showPeriod(keys, shown);
    shown = keys;
    set("address", { data: location.search });
  }

  // Each digit of a year makes a date. Dash's own wait fails on date fields.
  const TYPING_MS = 800;
  let periodTimer;

  function showPeriod(keys, before) {
    for (const key of ["since", "until"]) {
      if (keys.get(key) !== before.get(key)) set(key, { value: keys.get(key) || "" });
    }
  }

  // The map's place is carried along while the subject stays.
  function go(search, replace) {
    const keys = new URLSearchParams(search);
    if (subject(keys) === subject(query()) && query().has("at")) keys.set("at", query().get("at"));
    history[replace ? "replaceState" : "pushState"](null, "", url(keys));
    announce();
  }

  function changed(changes) {
    const keys = query();
    for (const [key, value] of Object.entries(changes)) {
      if (value) keys.set(key, value);
      else keys.delete(key);
    }
    return keys;
  }

  window.addEventListener("popstate", announce);
  document.addEventListener("click", (event) => {
    const href = event.target.closest("a")?.getAttribute("href");
    if (!href?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(href);
  });

  // A finger on a plot scrolls the page; Plotly would zoom. Taps still arrive, as clicks.
  const scrollPast = (event) => event.target.closest(".panel .plot") && event.stopPropagation();
  document.addEventListener("touchstart", scrollPast, { capture: true, passive: true });

  // After a session has expired, loading the page again leads to the login and back.
  const fetchPlainly = window.fetch;
  window.fetch = async (...request) => {
    const response = await fetchPlainly(...request);
    if (response.status === 401) location.reload();
    return response;
  };

  window.dccFunctions = { passDay: (position) => days?.names[position] ?? "" };

  return {
    go,
    query,

    // For the map, which must not load the page again at each drag.
    note: (changes) => history.replaceState(null, "", url(changed(changes))),

    choose(changes) {
      revealing = true;
      // A tunnel's page has no room for a series, so it opens on the overview.
      const leave = document.querySelector("main.tunnel") ? { asset: null } : {};
      go(changed({ ...changes, ...leave }));
    },

    start() {
      if (query().has("find")) set("find", { value: query().get("find") });
      showPeriod(query(), new URLSearchParams());
      return location.search;
    },

    // Dash drops an answer that a newer question has overtaken, so ask only one at a time.
    // Times are counted in ticks of the poll.
    ask(tick, asked, answered) {
      const PATIENCE = 8;
      const waiting = asked !== answered && tick - asked < PATIENCE;
      const online = !(tick - answered > PATIENCE + 1);
      return [waiting ? window.dash_clientside.no_update : tick, online];
    },

    find(words) {
      if (typeof words === "string" && words !== (query().get("find") || "")) {
        go(changed({ find: words, skip: null }), true);
      }
    },

    // A field that was never set is undefined, and leaves its key alone.
    choosePeriod(since, until) {
      clearTimeout(periodTimer);
      const asked = query().get("page");
      periodTimer = setTimeout(() => {
        if (query().get("page") !== asked) return;
        const keys = changed({ since: since ?? query().get("since"), until: until ?? query().get("until") });
        if (`${keys}` !== `${query()}`) go(keys, true);
      }, TYPING_MS);
    },

    follow(click) {
      const link = click?.points[0].customdata;
      if (typeof link === "string") go(link);
    },

    // The last pass is left out of the URL, so that the view follows new scenes.
    chooseDates(ends, known) {
      days = known;
      if (!days || `${ends}` === `${days.chosen}`) return;
      const until = ends[1] < days.iso.length - 1 && days.iso[ends[1]];
      go(changed({ since: ends[0] && days.iso[ends[0]], until }), true);
    },

    // On a small screen the series of a clicked point would appear out of sight.
    reveal() {
      if (!revealing || query().has("compare")) return;
      revealing = false;
      const show = () => document.getElementById("panel-0").scrollIntoView({ block: "nearest" });
      requestAnimationFrame(show);
    },

    setTitle(title) {
      if (title) document.title = title;
    },
  };
})();
