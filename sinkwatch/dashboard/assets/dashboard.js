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

    setTitle(title) {
      if (title) document.title = title;
    },
  },
});
