#include "frontends/warm/note.hpp"

#include <cerrno>
#include <cstring>

#include "adacsh/base/checksum.hpp"

namespace adacsh::warm {
namespace {

constexpr std::string_view note_magic = "ADACSHKD";
constexpr std::uint64_t note_version = 1;
constexpr std::size_t number_bytes = sizeof(std::uint64_t);

class NoteWriter {
 public:
  void number(const auto& value) {
    const auto wide = static_cast<std::uint64_t>(value);
    bytes.append(reinterpret_cast<const char*>(&wide), number_bytes);
  }
  void text(const std::string& value) {
    number(value.size());
    bytes += value;
  }
  void list(const auto& items, const auto& each) {
    number(items.size());
    for (const auto& item : items) each(item);
  }

  std::string bytes{note_magic};
};

/// Past the end it reads zeroes, and no list or text is longer than what is left.
class NoteReader {
 public:
  explicit NoteReader(std::string_view bytes) : rest_(bytes) {}

  template <typename T>
  void number(T& value) {
    std::uint64_t wide = 0;
    rest_.remove_prefix(rest_.copy(reinterpret_cast<char*>(&wide), number_bytes));
    value = static_cast<T>(wide);
  }
  void text(std::string& value) {
    std::size_t size = 0;
    number(size);
    value = rest_.substr(0, size);
    rest_.remove_prefix(value.size());
  }
  void list(auto& items, const auto& each) {
    std::size_t size = 0;
    for (number(size); size > 0 && !rest_.empty(); --size) each(items.emplace_back());
  }

 private:
  std::string_view rest_;
};

void transcribe(auto& codec, auto& note) {
  codec.number(note.block_bytes);
  codec.number(note.unit_bytes);
  codec.number(note.max_areas);
  codec.list(note.area_bytes, [&](auto& bytes) { codec.number(bytes); });
  codec.list(note.volumes, [&](auto& volume) {
    codec.number(volume.file);
    codec.text(volume.identity);
    codec.text(volume.state);
  });
  codec.list(note.blocks, [&](auto& block) {
    codec.number(block.position);
    codec.number(block.slot);
    codec.number(block.volume);
  });
}

}  // namespace

std::string encode(const Note& note) {
  NoteWriter writer;
  writer.number(note_version);
  transcribe(writer, note);
  writer.number(crc32c(std::as_bytes(std::span(writer.bytes))));
  return std::move(writer.bytes);
}

Result<Note> decode(std::string_view bytes) {
  const auto damaged = fail(EBADMSG, "the list of its blocks is damaged");
  if (!bytes.starts_with(note_magic) || bytes.size() < 3 * number_bytes) return damaged;
  const std::string_view body = bytes.substr(0, bytes.size() - number_bytes);
  NoteReader reader(body.substr(note_magic.size()));
  std::uint64_t version = 0;
  reader.number(version);
  if (version > note_version) return fail(ENOTSUP, "a newer adacsh left it");

  std::uint64_t checksum = 0;
  NoteReader(bytes.substr(body.size())).number(checksum);
  if (checksum != crc32c(std::as_bytes(std::span(body)))) return damaged;
  Note note;
  transcribe(reader, note);
  return note;
}

}  // namespace adacsh::warm
