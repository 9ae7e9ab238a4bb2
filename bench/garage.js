// A Sequelize application as a process: `node garage.js TASK URL OTHER_TABLES [LOADER FILE]`.
import { DataTypes, Sequelize } from "sequelize";
import { median } from "./measure.js";

const WARM_CALLS = 10;
const TIMED_CALLS = 41;

const [task, url, otherTables, loaderName, file] = process.argv.slice(2);
const sequelize = new Sequelize(url, { logging: false, define: { timestamps: false } });
const uniqueText = () => ({ type: DataTypes.STRING, allowNull: false, unique: true });
const Owner = sequelize.define("Owner", { name: uniqueText() });
sequelize.define("Car", { plate: uniqueText() }).belongsTo(Owner, { as: "owner" });
for (let n = 0; n < Number(otherTables); n++) {
  sequelize.define(`Other${n}`, { name: uniqueText(), amount: DataTypes.INTEGER, day: DataTypes.DATEONLY });
}

const LOADERS = {
  async dbgraft() {
    const { loaddata } = await import("../dist/index.js");
    return (transaction) => loaddata(file, { transaction, config: {} });
  },
  async "sequelize-fixtures"() {
    const { default: fixtures } = await import("sequelize-fixtures");
    return (transaction) => fixtures.loadFile(file, sequelize.models, { transaction, log: () => {} });
  },
};

const TASKS = {
  create: () => sequelize.sync(),
  load: async () => sequelize.transaction(await LOADERS[loaderName]()),
  /** As the set-up of one test after another. Prints the seconds of a call. */
  async repeat() {
    const load = await LOADERS[loaderName]();
    const times = [];
    for (let call = 0; call < WARM_CALLS + TIMED_CALLS; call++) {
      const transaction = await sequelize.transaction();
      const started = performance.now();
      await load(transaction);
      times.push((performance.now() - started) / 1000);
      await transaction.rollback();
    }
    console.log(median(times.slice(WARM_CALLS)));
  },
};

await TASKS[task]();
await sequelize.close();
