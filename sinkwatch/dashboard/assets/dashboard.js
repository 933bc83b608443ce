// Callbacks that run in the browser. Times are counted in ticks of the page's poll.
window.dash_clientside = Object.assign({}, window.dash_clientside, {
  sinkwatch: {
    // Dash drops an answer that a newer question has overtaken, so ask only one at a time.
    ask(tick, asked, answered) {
      const PATIENCE = 8;
      const waiting = asked !== answered && tick - asked < PATIENCE;
      const online = tick - answered <= PATIENCE + 1;
      return [waiting ? window.dash_clientside.no_update : tick, online];
    },

    // A link may name an alert far down the list. Scroll to it once, not at every update.
    revealAlert() {
      requestAnimationFrame(() => {
        const list = document.getElementById("alerts");
        const chosen = list.querySelector(".chosen");
        if (!chosen || list.dataset.revealed === chosen.href) return;
        list.dataset.revealed = chosen.href;
        chosen.scrollIntoView({ block: "nearest" });
      });
    },

    setTitle(title) {
      if (title) document.title = title;
    },
  },
});
