/** A message may repeat an argument that was meant as a URL, also a mistyped one, or a driver's own words. */
export function withoutPasswords(message: string): string {
  return message
    .replace(/(\/[^\s:/@"]*:)(?!\/\/)\S+@/g, "$1***@")
    .replace(/([?&\s"](?:ssl)?password=)[^&\s"]+/gi, "$1***");
}
