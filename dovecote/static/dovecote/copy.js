// Puts a button beside each command, where the browser lets a page write to the clipboard.
"use strict";

for (const block of navigator.clipboard ? document.querySelectorAll("pre.copy") : []) {
  const row = Object.assign(document.createElement("div"), { className: "copyable" });
  const button = Object.assign(document.createElement("button"), { className: "button", textContent: "Copy" });
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(block.textContent);
    button.textContent = "Copied";
  });
  block.replaceWith(row);
  row.append(block, button);
}
