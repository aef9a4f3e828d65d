-- Wireshark dissector for BIER (RFC 8296) as bierte sends it: EtherType 0xAB37, MPLS and
-- MPLS in UDP, multi-BitString headers, repair tunnels, echo, the overlay and hellos.
-- Copy it to ~/.local/lib/wireshark/plugins/. It runs under Lua 5.2 to 5.4.

local ETHERTYPE_BIER, ETHERTYPE_MPLS, ETHERTYPE_HELLO, UDP_PORT = 0xab37, 0x8847, 0x88b5, 6635
local FIXED_LEN, NIBBLE_MPLS, MAX_DEPTH = 12, 5, 8
local PROTO_MPLS, PROTO_OAM, PROTO_OVERLAY = 1, 5, 62

local proto_names = {
  [PROTO_MPLS] = "MPLS", [2] = "Upstream-assigned MPLS", [3] = "Ethernet", [4] = "IPv4",
  [PROTO_OAM] = "OAM", [6] = "IPv6", [PROTO_OVERLAY] = "Membership overlay",
}
local message_names = { "Report", "Solicit", "Goodbye" }
local record_names = { "Include", "Exclude", "Include", "Exclude", "Takeover", "Withdrawal" }
local echo_names = { "Request", "Reply" }

local bier = Proto("bierte", "Bit Index Explicit Replication (bierte)")
local f = bier.fields

local function number(kind, name, label, mask, values)
  f[name:gsub("%.", "_")] = ProtoField[kind]("bierte." .. name, label, base.DEC, values, mask)
end
number("uint32", "bift_id", "BIFT-id", 0xfffff000)
number("uint32", "tc", "Traffic class", 0x00000e00)
number("uint32", "s", "Bottom of stack", 0x00000100)
number("uint32", "ttl", "TTL", 0x000000ff)
number("uint32", "nibble", "Nibble", 0xf0000000)
number("uint32", "version", "Version", 0x0f000000)
number("uint16", "bsl", "BitString length")
number("uint32", "entropy", "Entropy", 0x000fffff)
number("uint16", "oam", "OAM", 0xc000)
number("uint16", "multi", "Multiple BitStrings", 0x2000)
number("uint16", "dscp", "DSCP", 0x0fc0)
number("uint16", "proto", "Next protocol", 0x003f, proto_names)
number("uint16", "bfir_id", "BFIR-id")
number("uint8", "sets", "Number of sets")
number("uint8", "si", "Set identifier")
number("uint16", "bit", "Bit")
f.bitstring = ProtoField.bytes("bierte.bitstring", "BitString")
f.bp = ProtoField.string("bierte.bp", "Bit position")

number("uint16", "echo.type", "Type", 0x0ff0, echo_names)
number("uint8", "echo.reply_mode", "Reply mode", nil, { "None", "UDP", "BIER" })
number("uint8", "echo.code", "Return code")
number("uint32", "echo.handle", "Handle")
number("uint32", "echo.sequence", "Sequence")

number("uint8", "overlay.type", "Type", nil, message_names)
number("uint16", "overlay.sender", "Sender")
number("uint64", "overlay.epoch", "Epoch")
number("uint32", "overlay.hold", "Hold time (ms)")
number("uint8", "overlay.record", "Record", nil, record_names)
number("uint16", "overlay.primary", "For primary")
number("uint64", "overlay.serial", "Serial")
number("uint32", "overlay.groups", "Groups")
number("uint16", "overlay.total", "Sources in all parts")
number("uint16", "overlay.offset", "Sources in earlier parts")
f.overlay_bp = ProtoField.string("bierte.overlay.bp", "Decap bit")
f.overlay_group = ProtoField.ipv4("bierte.overlay.group", "Group")
f.overlay_source = ProtoField.ipv4("bierte.overlay.source", "Source")
f.overlay_group6 = ProtoField.ipv6("bierte.overlay.group6", "Group")
f.overlay_source6 = ProtoField.ipv6("bierte.overlay.source6", "Source")

number("uint8", "hello.access", "Access port", 0x01)
number("uint8", "hello.forwarding", "Forwarding", 0x20)
number("uint8", "hello.subdomain", "Sub-domain")
number("uint16", "hello.bfr_id", "BFR-id")
number("uint16", "hello.standby_for", "Standby for")
number("uint16", "hello.hold", "Hold time (ms)")
number("uint32", "hello.bift_id", "BIFT-id")

local malformed = ProtoExpert.new("bierte.malformed", "Malformed BIER packet", expert.group.MALFORMED, expert.severity.ERROR)
bier.experts = { malformed }

local mpls, data = Dissector.get("mpls"), Dissector.get("data")
local payloads = { [2] = mpls, [3] = Dissector.get("eth_withoutfcs"), [4] = Dissector.get("ip"), [6] = Dissector.get("ipv6") }

local function refuse(item, pinfo, why)
  item:add_proto_expert_info(malformed, why)
  pinfo.cols.info:append(" [" .. why .. "]")
end

local function add_all(item, range, ...)
  for _, field in ipairs({ ... }) do
    item:add(field, range)
  end
end

-- add_set shows the bits of one BitString, lowest first, and returns them as text.
local function add_set(item, range, si)
  local set, bytes, names = item:add(f.bitstring, range), range:bytes(), {}
  for at = range:len() - 1, 0, -1 do
    local octet, bit = bytes:get_index(at), (range:len() - 1 - at) * 8 + 1
    while octet > 0 do
      if octet % 2 == 1 then
        local line = set:add(f.bit, range:range(at, 1), bit)
        names[#names + 1] = si and string.format("%d:%d", si, bit) or string.format("%d", bit)
        if si then
          line:add(f.bp, range:range(at, 1), names[#names])
        end
      end
      octet, bit = math.floor(octet / 2), bit + 1
    end
  end
  local text = #names > 0 and table.concat(names, ",") or "none"
  set:set_text("BitString: " .. text)
  return text
end

local function dissect_echo(tvb, pinfo, tree)
  local item = tree:add(tvb(), "Echo")
  if tvb:len() < 36 then
    return refuse(item, pinfo, "truncated echo message")
  end
  item:add(f.echo_type, tvb(0, 2))
  item:add(f.echo_reply_mode, tvb(9, 1))
  item:add(f.echo_code, tvb(10, 1))
  item:add(f.echo_handle, tvb(12, 4))
  item:add(f.echo_sequence, tvb(16, 4))
  pinfo.cols.info:append(", Echo " .. (echo_names[tvb(0, 2):bitfield(4, 8)] or "message"))
end

local function dissect_record(record, tree)
  local kind = record:range(0, 1):uint()
  local item = tree:add(f.overlay_record, record, kind)
  item:add(f.overlay_primary, record:range(4, 2))
  item:add(f.overlay_bp, record:range(6, 2), string.format("%d:%d", record:range(1, 1):uint(), record:range(6, 2):uint()))
  item:add(f.overlay_serial, record:range(8, 8))
  if not record_names[kind] or record:len() < 20 then
    return
  elseif kind >= 5 then
    item:add(f.overlay_groups, record:range(16, 4))
    return
  end
  item:add(f.overlay_total, record:range(16, 2))
  item:add(f.overlay_offset, record:range(18, 2))
  local size, group, source = 4, f.overlay_group, f.overlay_source
  if kind >= 3 then
    size, group, source = 16, f.overlay_group6, f.overlay_source6
  end
  for at = 20, record:len() - size, size do
    item:add(at == 20 and group or source, record:range(at, size))
  end
end

local function dissect_overlay(tvb, pinfo, tree)
  local item = tree:add(tvb(), "Membership overlay")
  if tvb:len() < 16 or tvb(0, 1):uint() ~= 1 then
    return refuse(item, pinfo, "not version 1 of the overlay")
  end
  item:add(f.overlay_type, tvb(1, 1))
  item:add(f.overlay_sender, tvb(2, 2))
  item:add(f.overlay_epoch, tvb(4, 8))
  item:add(f.overlay_hold, tvb(12, 4))
  pinfo.cols.info:append(", Overlay " .. (message_names[tvb(1, 1):uint()] or "message"))
  local at = 16
  while at < tvb:len() and tvb(at, 1):uint() ~= 0 do
    local length = at + 4 <= tvb:len() and tvb(at + 2, 2):uint() or 0
    if length < 16 or at + length > tvb:len() then
      return refuse(item, pinfo, "overlay record with an impossible length")
    end
    dissect_record(tvb(at, length), item)
    at = at + length
  end
end

-- add_bitstrings returns where the payload starts, or nothing if the header is cut short.
local function add_bitstrings(tvb, pinfo, item, size)
  local multi, at, count, texts = tvb(8, 1):bitfield(2, 1), FIXED_LEN, 1, {}
  if multi == 1 and tvb:len() > at then
    item:add(f.sets, tvb(at, 1))
    at, count = at + 1, tvb(at, 1):uint()
  end
  if count == 0 or tvb:len() < at + count * (multi + size) then
    return refuse(item, pinfo, "missing BitString")
  end
  for i = 1, count do
    local si
    if multi == 1 then
      si = tvb(at, 1):uint()
      item:add(f.si, tvb(at, 1))
    end
    texts[i] = add_set(item, tvb(at + multi, size), si)
    at = at + multi + size
  end
  local bits = ", bits " .. table.concat(texts, " ")
  item:append_text(bits)
  pinfo.cols.info:append(bits)
  return at
end

local dissect_mpls

local function dissect_bier(tvb, pinfo, tree, depth)
  local item = tree:add(bier, tvb())
  pinfo.cols.protocol = "BIER"
  if tvb:len() < FIXED_LEN or depth >= MAX_DEPTH then
    return refuse(item, pinfo, "truncated or too deeply nested header")
  end
  pinfo.cols.info = string.format("BIFT-id %d", tvb(0, 4):bitfield(0, 20))
  local code = tvb(5, 1):bitfield(0, 4)
  local bsl = code >= 1 and code <= 7 and math.floor(32 * 2 ^ code) or 0
  add_all(item, tvb(0, 4), f.bift_id, f.tc, f.s, f.ttl)
  add_all(item, tvb(4, 4), f.nibble, f.version)
  item:add(f.bsl, tvb(5, 1), bsl)
  item:add(f.entropy, tvb(4, 4))
  add_all(item, tvb(8, 2), f.oam, f.multi, f.dscp, f.proto)
  item:add(f.bfir_id, tvb(10, 2))
  if bsl == 0 then
    return refuse(item, pinfo, "illegal BSL code")
  end
  local at = add_bitstrings(tvb, pinfo, item, math.floor(bsl / 8))
  if not at or at == tvb:len() then
    return
  end
  item:set_len(at)
  local payload, proto = tvb(at):tvb(), tvb(9, 1):bitfield(2, 6)
  if proto == PROTO_MPLS then
    dissect_mpls(payload, pinfo, tree, depth + 1)
  elseif proto == PROTO_OAM then
    dissect_echo(payload, pinfo, item)
  elseif proto == PROTO_OVERLAY then
    dissect_overlay(payload, pinfo, item)
  else
    -- A payload that is cut short is reported by its own dissector, and is no error of this one.
    local dissector = payloads[proto] or data
    pcall(dissector.call, dissector, payload, pinfo, tree)
  end
end

-- Under MPLS the bottom label is the start of the BIER header. All other MPLS is left to Wireshark.
function dissect_mpls(tvb, pinfo, tree, depth)
  local at = 0
  while at + 4 < tvb:len() and tvb(at + 2, 1):bitfield(7, 1) == 0 do
    at = at + 4
  end
  if at + 4 >= tvb:len() or tvb(at + 4, 1):bitfield(0, 4) ~= NIBBLE_MPLS then
    pcall(mpls.call, mpls, tvb, pinfo, tree)
    return
  end
  for label = 0, at - 4, 4 do
    tree:add(tvb(label, 4), string.format("MPLS label %d", tvb(label, 4):bitfield(0, 20)))
  end
  dissect_bier(tvb(at):tvb(), pinfo, tree, depth)
end

function bier.dissector(tvb, pinfo, tree)
  dissect_bier(tvb, pinfo, tree, 0)
  return tvb:len()
end

local under_mpls = Proto("bierte_mpls", "BIER under MPLS (bierte)")

function under_mpls.dissector(tvb, pinfo, tree)
  dissect_mpls(tvb, pinfo, tree, 0)
  return tvb:len()
end

local hello = Proto("bierte_hello", "Neighbour hello (bierte)")

function hello.dissector(tvb, pinfo, tree)
  if tvb:len() < 36 or tvb:raw(0, 4) ~= "BTE\1" then
    return 0 -- the EtherType is shared with other experiments
  end
  local item = tree:add(hello, tvb())
  add_all(item, tvb(4, 1), f.hello_access, f.hello_forwarding)
  item:add(f.hello_subdomain, tvb(5, 1))
  item:add(f.hello_bfr_id, tvb(8, 2))
  item:add(f.hello_standby_for, tvb(12, 2))
  item:add(f.hello_hold, tvb(14, 2))
  item:add(f.hello_bift_id, tvb(16, 4))
  pinfo.cols.protocol = "BIER"
  pinfo.cols.info = string.format("Hello from BFR-id %d", tvb(8, 2):uint())
  return tvb:len()
end

local ethertypes = DissectorTable.get("ethertype")
ethertypes:add(ETHERTYPE_BIER, bier)
ethertypes:add(ETHERTYPE_MPLS, under_mpls)
ethertypes:add(ETHERTYPE_HELLO, hello)
DissectorTable.get("udp.port"):add(UDP_PORT, under_mpls)
