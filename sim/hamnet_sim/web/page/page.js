// Shows the view that the address names. A view keeps its state while it is hidden.

import * as block from "./block.js";
import * as line from "./line.js";
import * as word from "./word.js";

const views = { word, block, line };

function showView() {
  const shown = Object.keys(views).find((name) => location.hash === `#${name}`) ?? "word";
  for (const [name, view] of Object.entries(views)) {
    document.querySelector(`[data-view="${name}"]`).hidden = name !== shown;
    document.querySelector(`nav [href="#${name}"]`).setAttribute("aria-current", name === shown);
    view.setShown(name === shown);
  }
}

addEventListener("hashchange", showView);
showView();
