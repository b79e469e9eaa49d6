// Networks in CIDR form, which the gate lists but does not search.

/** @param {string} cidr An address, with or without a prefix length, as the gate spells it. */
function parse(cidr) {
  const [address, length] = cidr.split("/");
  const bits = address.includes(":") ? 128 : 32;
  return {
    bits,
    length: Number(length ?? bits),
    value: bits === 32 ? joined(address.split("."), 8n, "") : ipv6(address),
  };
}

/** @param {string} address */
function ipv6(address) {
  // A URL spells a dotted ending in hexadecimal.
  const halves = new URL(`http://[${address}]`).hostname.slice(1, -1).split("::");
  const [start, end = []] = halves.map((half) => half.split(":").filter(Boolean));
  return joined([...start, ...Array(8 - start.length - end.length).fill("0"), ...end], 16n, "0x");
}

/** @param {string[]} groups @param {bigint} size In bits. @param {string} radix */
function joined(groups, size, radix) {
  return groups.reduce((value, group) => (value << size) + BigInt(radix + group), 0n);
}

/** @param {string} cidr @param {string} ip */
export function contains(cidr, ip) {
  const [network, address] = [parse(cidr), parse(ip)];
  const rest = BigInt(network.bits - network.length);
  return network.bits === address.bits && network.value >> rest === address.value >> rest;
}

/** In words, how much a very wide network covers. Nothing for any other. @param {string} [cidr] As it was typed. */
export function breadth(cidr = "") {
  const [length, isV6] = [Number(/\/(\d+)$/.exec(cidr)?.[1]), cidr.includes(":")];
  if (length === 0) return `every IPv${isV6 ? 6 : 4} address`;
  if (isV6) return length < 32 && "more than a whole provider's addresses";
  return length < 16 && `${(2 ** (32 - length)).toLocaleString("en")} addresses`;
}
