export interface Group<Node> {
  members: Node[];
  cyclic: boolean;
}

/** Tarjan's strongly connected components: dependencies first, otherwise in the given order. */
export function dependencyGroups<Node>(
  nodes: readonly Node[],
  dependenciesOf: (node: Node) => readonly Node[],
): Group<Node>[] {
  const included = new Set(nodes);
  const visited = new Map<Node, number>();
  const finished = new Set<Node>();
  const open: Node[] = [];
  const groups: Group<Node>[] = [];

  function visit(node: Node): number {
    const own = visited.size;
    visited.set(node, own);
    open.push(node);
    const dependencies = dependenciesOf(node);
    let lowest = own;
    for (const next of dependencies) {
      if (included.has(next) && !finished.has(next)) lowest = Math.min(lowest, visited.get(next) ?? visit(next));
    }
    if (lowest === own) {
      const members = open.splice(open.lastIndexOf(node));
      for (const member of members) finished.add(member);
      groups.push({ members, cyclic: members.length > 1 || dependencies.includes(node) });
    }
    return lowest;
  }

  for (const node of nodes) if (!visited.has(node)) visit(node);
  return groups;
}
