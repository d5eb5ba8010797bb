#include "adacsh/engine/format/root.hpp"

#include <set>

namespace adacsh::engine {
namespace {

constexpr std::size_t root_prefix_bytes = 12;  // Checksum and length.
constexpr std::uint8_t extension_version = 2;

void encode_volume(const VolumeRecord& volume, Encoder& out) {
  out.put(number(volume.number));
  out.put(std::uint8_t{volume.may_be_dirty});
  out.put(std::to_underlying(volume.clean_tag));
  out.put(std::to_underlying(volume.dirty_tag));
  out.put(volume.size_bytes);
  out.put(volume.stamp);
  out.put(volume.token);
  out.put(volume.previous_token);
  out.put_text(volume.identity);
  out.put_text(volume.name);
  out.put_text(volume.location);
}

VolumeRecord decode_volume(Decoder& in) {
  return {.number = VolumeNumber{in.take<std::uint16_t>()},
          .may_be_dirty = in.take<std::uint8_t>() != 0,
          .clean_tag = Tag{in.take<std::uint32_t>()},
          .dirty_tag = Tag{in.take<std::uint32_t>()},
          .size_bytes = in.take<std::uint64_t>(),
          .stamp = in.take<std::uint64_t>(),
          .token = in.take<std::uint64_t>(),
          .previous_token = in.take<std::uint64_t>(),
          .identity = in.take_text(),
          .name = in.take_text(),
          .location = in.take_text()};
}

void encode_fields(const Root& root, Encoder& out) {
  out.put(root.generation);
  out.put(root.journal_nonce);
  out.put(root.journal_position);
  out.put(root.next_tag);
  out.put(std::uint8_t{root.running});
  out.put(static_cast<std::uint16_t>(root.volumes.size()));
  for (const VolumeRecord& volume : root.volumes) encode_volume(volume, out);
}

void encode_extension(const Root& root, Encoder& out) {
  out.put(extension_version);
  out.put(root.staging_boot);
  out.put(std::uint8_t{root.shutdown_count.has_value()});
  out.put(root.shutdown_count.value_or(0));
  for (const VolumeRecord& volume : root.volumes) out.put(volume.dirty_since);
  out.put(root.used_pages);
}

/// A later version may add fields after these.
void decode_extension(Decoder& in, Root& root) {
  const std::uint8_t version = in.at_end() ? 0 : in.take<std::uint8_t>();
  if (version == 0) return;
  root.staging_boot = in.take<std::uint64_t>();
  const bool counted = in.take<std::uint8_t>() != 0;
  const auto shutdown_count = in.take<std::uint64_t>();
  if (counted) root.shutdown_count = shutdown_count;
  for (VolumeRecord& volume : root.volumes) volume.dirty_since = in.take<std::uint64_t>();
  if (version >= 2) root.used_pages = in.take<std::uint64_t>();
}

bool is_consistent(const Root& root) {
  std::set<Tag> tags;
  std::set<std::string_view> identities;
  for (const VolumeRecord& volume : root.volumes) {
    for (const Tag tag : {volume.clean_tag, volume.dirty_tag}) {
      if (std::to_underlying(tag) >= root.next_tag || !tags.insert(tag).second) return false;
    }
    if (!identities.insert(volume.identity).second) return false;
    if (volume.size_bytes > max_origin_bytes) return false;
  }
  return root.journal_position < std::uint64_t{1} << 62 && root.next_tag < 0xffff'0000;
}

}  // namespace

bool has_room_for_extension(const Root& root, const Layout& layout) {
  Encoder counter({});
  encode_fields(root, counter);
  encode_extension(root, counter);
  return root_prefix_bytes + counter.size() <= layout.root_blocks * block_bytes;
}

std::size_t encode_root(const Root& root, const Layout& layout, std::span<std::byte> bytes) {
  Encoder out(bytes.subspan(std::min(root_prefix_bytes, bytes.size())));
  encode_fields(root, out);
  // A root that was filled before there was an extension must still be written.
  if (has_room_for_extension(root, layout)) encode_extension(root, out);
  const std::size_t length = root_prefix_bytes + out.size();
  if (length > bytes.size()) return length;
  Encoder(bytes.subspan(8)).put(static_cast<std::uint32_t>(length));
  Encoder(bytes).put(hash_bytes(bytes.subspan(8, length - 8), layout.seed()));
  return length;
}

std::optional<Root> decode_root(std::span<const std::byte> bytes, const Layout& layout) {
  Decoder prefix(bytes);
  const auto checksum = prefix.take<std::uint64_t>();
  const std::size_t length = prefix.take<std::uint32_t>();
  if (length < root_prefix_bytes || length > bytes.size() ||
      checksum != hash_bytes(bytes.subspan(8, length - 8), layout.seed())) {
    return std::nullopt;
  }
  Decoder in(bytes.subspan(root_prefix_bytes, length - root_prefix_bytes));
  Root root{.generation = in.take<std::uint64_t>(),
            .journal_nonce = in.take<std::uint64_t>(),
            .journal_position = in.take<std::uint64_t>(),
            .next_tag = in.take<std::uint32_t>(),
            .running = in.take<std::uint8_t>() != 0};
  const auto count = in.take<std::uint16_t>();
  if (count > number(max_volume_number)) return std::nullopt;
  for (unsigned n = 0; n < count && !in.overrun(); ++n) root.volumes.push_back(decode_volume(in));
  decode_extension(in, root);
  if (in.overrun() || !is_consistent(root)) return std::nullopt;
  return root;
}

}  // namespace adacsh::engine
