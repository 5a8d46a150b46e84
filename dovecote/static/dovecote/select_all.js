// Makes the box that selects all rows tick each row, so that single rows can then be left out.
"use strict";

for (const all of document.querySelectorAll("input[data-all]")) {
  const rows = [...all.form.querySelectorAll(`tbody input[name="${all.name}"]`)];
  const follow = () => { all.checked = rows.every((row) => row.checked); };
  all.removeAttribute("name");
  all.addEventListener("change", () => rows.forEach((row) => { row.checked = all.checked; }));
  rows.forEach((row) => row.addEventListener("change", follow));
  follow();
}
