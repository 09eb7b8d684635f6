// This module shows the view that the address names. A view keeps its state while it is hidden.

import * as block from "./block.js";
import * as line from "./line.js";
import * as word from "./word.js";

const views = { word, block, line };

// An address ends in the name of a view, and perhaps a query for it, as in #word?data=1011.
function showView() {
  const [, named, query] = location.hash.match(/^#?([^?]*)\??(.*)/);
  const shown = Object.hasOwn(views, named) ? named : "word";
  for (const [name, view] of Object.entries(views)) {
    document.querySelector(`[data-view="${name}"]`).hidden = name !== shown;
    document.querySelector(`nav [href="#${name}"]`).setAttribute("aria-current", name === shown);
    view.setShown(name === shown, query);
  }
}

addEventListener("hashchange", showView);
showView();
