import type { Field, Model } from "../../schema/model.js";
import type { PlaceEvidence, PlaceName } from "./evidence.js";
import { keyLikeFields, type ModelNames } from "./model-names.js";
import { asBare, DATA, readAsKey, readAsWords, readColumnName, type Reading, readListName } from "./readings.js";
import { ID_LIST_WORDS, ID_WORDS, wordsOfName } from "./words.js";

const DOUBTS: Partial<Record<PlaceEvidence["habit"], string>> = {
  key: "a key may be a mere number",
  path: "the path may be a file's, or another site's",
};

/** A place in a value is named by the keys that lead there: mostly by the last, and `{"room": {"id": 1}}` by two. */
export function readPlace(names: ModelNames, { model, column }: Field, place: PlaceName): Reading {
  const reading = readKeys(names, model, [column.name, ...place.keys], place);
  // A row that holds values of many meanings is seldom itself what they speak of.
  const isOfItself = reading.named.includes(model) && !names.among(reading.stem).includes(model);
  if (!isOfItself) return { ...reading, doubt: reading.doubt ?? DOUBTS[place.habit] };
  const described = keyLikeFields(model).flatMap(
    (field) => field.reference?.model ?? readColumnName(names, field).named,
  );
  return { ...reading, named: [], hinted: place.rule.when && described.length > 0 ? described : [model] };
}

function readKeys(names: ModelNames, owner: Model, keys: string[], { habit }: PlaceName): Reading {
  const key = keys.at(-1)!;
  const words = wordsOfName(key);
  if (habit === "item") {
    const reading = readListName(names, owner, key);
    if (reading.form !== "role" || !owner.settings.inferPlaces) return reading;
    // Where ids are known to stand under such keys, `related_posts` says as much as `posts` does.
    return asBare({ ...reading, doubt: readAsKey(names, owner, [...reading.stem, "id"])!.doubt });
  }
  if (habit === "key" || habit === "path" || habit === "prefix") {
    const reading = readListName(names, owner, key);
    if (habit === "key" ? reading.named.length > 0 : names.named(words).length > 0) {
      return { ...reading, doubt: undefined };
    }
    return DATA;
  }
  const isBareMark = words.length === 1 && (ID_WORDS.has(words[0]!) || ID_LIST_WORDS.has(words[0]!));
  const marked = readAsKey(names, owner, isBareMark ? [...wordsOfName(keys.at(-2) ?? ""), ...words] : words);
  if (habit === "tag") return marked?.named.length ? marked : DATA;
  if (marked) return marked;
  const reading = asBare(readAsWords(names, owner, words));
  const mayNameModel = reading.form === "unknown" && (habit === "block" || reading.hinted.length > 0);
  return reading.form === "role" || mayNameModel ? reading : DATA;
}
