import type { Zones } from "../values/value.js";
import type { Model, Schema } from "./model.js";

/** Says how an application means its times. `stored` counts only for columns that hold no instants. */
export function applyZones(models: Model[], zones: Zones): void {
  for (const { column } of models.flatMap((model) => model.fields)) {
    const { valueType, framework } = column;
    if (valueType.kind !== "timestamp" || column.utcOffset) continue;
    // On SQLite, Sequelize writes each time's offset.
    const holdsInstants = valueType.holdsInstants ?? framework === "sequelize";
    column.valueType = { ...valueType, zones: { ...zones, stored: holdsInstants ? undefined : zones.stored } };
  }
}

/** Lets a run round the times that have more digits than their columns keep. */
export function roundTimes({ models }: Schema): void {
  for (const { column } of models.flatMap((model) => model.fields)) {
    const { kind } = column.valueType;
    if (kind === "timestamp" || kind === "time") column.valueType = { ...column.valueType, rounds: true };
  }
}
