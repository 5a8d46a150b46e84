// Adds conveniences to the queue and the report. Both pages work without them.
"use strict";

const printButton = document.getElementById("print");
if (printButton) {
  printButton.hidden = false;
  printButton.addEventListener("click", () => window.print());
}

// A box that stands for several events hands its work to their own boxes, so that one of them can
// then be left out.
const boxes = [...document.querySelectorAll("input[name=event][type=checkbox]")];
const eventsOf = new Map(boxes.map((box) => [box, box.value.split(",")]));
const chosen = new Set();
for (const box of boxes) {
  if (box.checked) eventsOf.get(box).forEach((event) => chosen.add(event));
  box.removeAttribute("name");
  box.addEventListener("change", () => {
    for (const event of eventsOf.get(box)) box.checked ? chosen.add(event) : chosen.delete(event);
    showChosen();
  });
}
const selection = Object.assign(document.createElement("input"), { type: "hidden", name: "event" });
boxes[0]?.form.append(selection);

function showChosen() {
  for (const [box, events] of eventsOf) {
    const count = events.filter((event) => chosen.has(event)).length;
    box.checked = count === events.length;
    box.indeterminate = count > 0 && !box.checked;
  }
  selection.value = [...chosen].join(",");
  document.getElementById("chosen").textContent = `${chosen.size} selected`;
}
if (boxes.length) showChosen();
