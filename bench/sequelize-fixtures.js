// The peer for Sequelize users, as a process: `node sequelize-fixtures.js URL [FILE]`. Without a file it makes the tables.
import { DataTypes, Sequelize } from "sequelize";
import fixtures from "sequelize-fixtures";

const [url, file] = process.argv.slice(2);
const sequelize = new Sequelize(url, { logging: false, define: { timestamps: false } });
const Owner = sequelize.define("Owner", { name: { type: DataTypes.STRING, allowNull: false, unique: true } });
sequelize
  .define("Car", { plate: { type: DataTypes.STRING, allowNull: false, unique: true } })
  .belongsTo(Owner, { as: "owner" });

if (file)
  await sequelize.transaction((transaction) =>
    fixtures.loadFile(file, sequelize.models, { transaction, log: () => {} }),
  );
else await sequelize.sync();
await sequelize.close();
