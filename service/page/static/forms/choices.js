// The names of the algorithms and file formats, which the server writes into the page from its registries.

const { algorithms, formats } = JSON.parse(document.getElementById("choices").textContent);
const labelled = (names) => Object.fromEntries(names.map((name) => [name, name]));

export const ALGORITHMS = labelled(algorithms);
export const FORMATS = labelled(formats);
