// Buys 100 at 55.25 on listing 1, cancels what is left, and prints each report.
//
//     tradehall protocol --format json > protocol.json
//     node examples/client.mjs protocol.json 7001
import { readFileSync } from "node:fs";
import { connect } from "node:net";

const [path = "protocol.json", port = 7001] = process.argv.slice(2);
const { version, header, messages, price_scale } = JSON.parse(readFileSync(path, "utf8"));

// Big-endian. Every number is a BigInt, since an id or a price may need all of 64 bits.
function write(bytes, fields, values) {
  for (const { name, type, offset, size } of fields) {
    const value = values[name];
    if (value === undefined) continue;
    if (type === "text" || type === "char") {
      bytes.write(value, offset, size);
    } else {
      const digits = BigInt.asUintN(8 * size, BigInt(value)).toString(16);
      bytes.write(digits.padStart(2 * size, "0"), offset, "hex");
    }
  }
}

function read(bytes, fields) {
  const valueOf = ({ type, offset, size }) => {
    const field = bytes.subarray(offset, offset + size);
    if (type === "text" || type === "char") return field.toString().replace(/\0+$/, "");
    const number = BigInt(`0x${field.toString("hex")}`);
    return type.startsWith("i") ? BigInt.asIntN(8 * size, number) : number;
  };
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
}

function send(name, values = {}) {
  const { type, size, fields } = messages.find((message) => message.name === name);
  const frame = Buffer.alloc(header.size + size);
  write(frame, header.fields, { version, payload_size: size });
  write(frame.subarray(header.size), fields, { type, ...values });
  socket.write(frame);
}

// TCP may deliver a frame in any number of pieces. A type that is not known is skipped.
async function* receive() {
  let unread = Buffer.alloc(0);
  for await (const data of socket) {
    unread = Buffer.concat([unread, data]);
    while (unread.length >= header.size) {
      const end = header.size + Number(read(unread, header.fields).payload_size);
      if (unread.length < end) break;
      const body = unread.subarray(header.size, end);
      const known = messages.find(({ type }) => type === body.readUInt16BE());
      unread = unread.subarray(end);
      if (known) yield [known.name, read(body, known.fields)];
    }
  }
  throw new Error("the connection was lost");
}

// A Heartbeat comes back after all that the earlier frames caused. Returns the open quantity.
async function printReports() {
  send("Heartbeat");
  for (let open = 0n; ; ) {
    const [name, fields] = (await incoming.next()).value;
    if (name === "Heartbeat") return open;
    if (name === "ProtocolError") throw new Error(fields.text);
    if (name !== "ExecutionReport") continue;
    const price = (Number(fields.price) / price_scale).toFixed(2);
    const { status, quantity, reason } = fields;
    open = fields.leaves_quantity;
    console.log(`status ${status}: ${quantity} at ${price}, ${open} open, reason ${reason}`);
  }
}

const socket = connect(Number(port), "127.0.0.1");
const incoming = receive();
try {
  send("NewOrder", { listing_id: 1, order_id: 7, quantity: 100, price: 552500, side: "B" });
  if (await printReports()) {
    send("DeleteOrder", { order_id: 7 });
    await printReports();
  }
} catch (error) {
  console.error(`client: ${error.message}`);
  process.exitCode = 1;
}
socket.destroy();
