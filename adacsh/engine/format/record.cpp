#include "adacsh/engine/format/record.hpp"

namespace adacsh::engine {

void encode_record(const RecordHeader& header, std::span<const Change> changes,
                   const Layout& layout, std::span<std::byte> record) {
  clear_bytes(blocks_of(record, 0, header.head_blocks()));
  Encoder out(record.subspan(8));
  out.put(header.nonce);
  out.put(header.position);
  out.put(header.changes);
  out.put(header.payloads);
  out.put(header.carried);
  for (const Change& change : changes) put_change(out, change);
  Encoder(record).put(hash_bytes(record.subspan(8), layout.seed()));
}

RecordHeader peek_record(std::span<const std::byte> block) {
  Decoder in(block.subspan(8));
  return {.nonce = in.take<std::uint64_t>(),
          .position = in.take<std::uint64_t>(),
          .changes = in.take<std::uint32_t>(),
          .payloads = in.take<std::uint16_t>(),
          .carried = in.take<std::uint16_t>()};
}

std::optional<std::vector<Change>> decode_record(std::span<const std::byte> record,
                                                 const Layout& layout) {
  if (Decoder(record).take<std::uint64_t>() != hash_bytes(record.subspan(8), layout.seed())) {
    return std::nullopt;
  }
  const RecordHeader header = peek_record(record);
  if (header.blocks() * block_bytes != record.size()) return std::nullopt;
  Decoder in(record.subspan(RecordHeader::bytes));
  std::vector<Change> changes(header.changes);
  std::uint32_t payloads = 0;
  for (Change& change : changes) {
    const std::optional<Change> taken = take_change(in, layout);
    if (!taken) return std::nullopt;
    change = *taken;
    if (change.source == Source::payload) ++payloads;
  }
  if (payloads != header.payloads || header.carried > header.changes) return std::nullopt;
  return changes;
}

}  // namespace adacsh::engine
