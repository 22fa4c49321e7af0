// The names of the algorithms, file formats and problems on graphs, which the server writes into the page from its registries.

const { algorithms, formats, graph_problems } = JSON.parse(document.getElementById("choices").textContent);
const labelled = (names) => Object.fromEntries(names.map((name) => [name, name]));

export const ALGORITHMS = labelled(algorithms);
export const FORMATS = labelled(formats);
export const GRAPH_PROBLEMS = labelled(graph_problems);
