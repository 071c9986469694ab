// Writes snatch.schema.json from the built package. It is made, not kept in git, so it cannot fall behind.
import { writeFileSync } from "node:fs";
import { configJsonSchema } from "../dist/cli/config/json-schema.js";

writeFileSync(new URL("../snatch.schema.json", import.meta.url), `${JSON.stringify(configJsonSchema(), null, 1)}\n`);
