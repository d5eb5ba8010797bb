#include "adacsh/engine/store/record_reader.hpp"

namespace adacsh::engine {
namespace {

std::optional<Record> decode_whole(std::span<const std::byte> bytes, const Layout& layout) {
  auto changes = decode_record(bytes, layout);
  if (!changes) return std::nullopt;
  return Record{peek_record(bytes), *std::move(changes)};
}

}  // namespace

RecordReader::RecordReader(const Media& media, const Root& root)
    : media_(media),
      nonce_(root.journal_nonce),
      end_(root.journal_position + media.layout().ring_blocks()),
      window_(std::uint64_t{2} * media.layout().record_blocks * block_bytes) {}

std::optional<Record> RecordReader::record_at(std::uint64_t position) {
  if (position >= end_) return std::nullopt;
  const RecordHeader header = peek_record(view(position, 1));
  if (header.nonce != nonce_ || header.position != position ||
      header.blocks() > std::min<std::uint64_t>(media_.layout().record_blocks, end_ - position)) {
    return std::nullopt;
  }
  return decode_whole(view(position, header.blocks()), media_.layout());
}

std::optional<Record> RecordReader::tail_in(Copy slot) {
  const AlignedBuffer block(block_bytes);
  const std::uint64_t start = media_.layout().tail_start(slot);
  if (media_.data().read(offset_of(start), block.bytes()))
    return decode_whole(block.bytes(), media_.layout());
  unreadable_ = start - media_.layout().journal_start();
  return std::nullopt;
}

std::span<const std::byte> RecordReader::view(std::uint64_t position, std::uint64_t blocks) {
  if (position + blocks > first_ + count_) load(position);
  return blocks_of(window_.bytes(), position - first_, blocks);
}

void RecordReader::load(std::uint64_t position) {
  first_ = position;
  count_ = std::min(window_.bytes().size() / block_bytes, end_ - position);
  if (media_.read_journal(first_, blocks_of(window_.bytes(), 0, count_))) return;
  for (std::uint64_t n = 0; n < count_; ++n) {
    if (media_.read_journal(first_ + n, blocks_of(window_.bytes(), n))) continue;
    clear_bytes(blocks_of(window_.bytes(), n));
    unreadable_ = (first_ + n) % media_.layout().ring_blocks();
  }
}

}  // namespace adacsh::engine
