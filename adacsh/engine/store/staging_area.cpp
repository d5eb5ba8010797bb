#include "adacsh/engine/store/staging_area.hpp"

#include <atomic>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/hash.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::engine {
namespace {

constexpr std::uint64_t staging_magic = 0x5453'4853'4341'4441;  // "ADACSHST"
constexpr std::uint32_t staging_version = 2;
constexpr std::size_t last_word_at = 16;
constexpr std::size_t commit_word_at = 24;
constexpr std::size_t commit_slots_at = 32;
constexpr std::size_t slot_bytes = 32;

std::uint64_t capacity_for(const Layout& layout) {
  return std::min<std::uint64_t>(std::bit_ceil(layout.data_blocks() * 4), 32'768);
}

std::uint64_t first_buffer_block(std::uint64_t capacity) {
  return 1 + blocks_for(capacity * slot_bytes);
}

std::uint32_t slot_checksum(std::span<const std::byte> slot, std::uint64_t seed) {
  return static_cast<std::uint32_t>(hash_bytes(slot.first(slot_bytes - 4), seed));
}

void seal_slot(std::span<std::byte> slot, std::uint64_t seed) {
  Encoder(slot.last(4)).put(slot_checksum(slot, seed));
}

bool is_sealed_slot(std::span<const std::byte> slot, std::uint64_t seed) {
  return Decoder(slot.last(4)).take<std::uint32_t>() == slot_checksum(slot, seed);
}

std::uint64_t checked_word(std::uint32_t value, std::uint64_t seed) {
  return scramble(seed ^ value) << 32 | value;
}

}  // namespace

// The other half of the nonce stays unknown to those who can only list the directory, so they
// cannot put an area of their own in its place.
std::string StagingArea::name_for(const Layout& layout, std::uint64_t nonce) {
  return fmt::format("adacsh-staging-{:016x}-{:08x}", layout.id[1], nonce >> 32);
}

std::uint64_t StagingArea::bytes_for(const Layout& layout) {
  return (first_buffer_block(capacity_for(layout)) + layout.record_blocks) * block_bytes;
}

StagingArea::StagingArea(StagingStore::Memory memory, const Layout& layout, std::uint64_t nonce)
    : memory_(std::move(memory)), layout_(layout), nonce_(nonce), capacity_(capacity_for(layout)) {}

Result<StagingArea> StagingArea::create(StagingStore* store, const Layout& layout,
                                        std::uint64_t nonce, std::uint64_t position) {
  StagingStore::Memory memory;
  if (store != nullptr) {
    memory = ADACSH_TRY(store->create(name_for(layout, nonce), bytes_for(layout)));
  } else {
    const auto buffer = std::make_shared<AlignedBuffer>(bytes_for(layout));
    memory = {buffer->bytes(), buffer};
  }
  StagingArea area(std::move(memory), layout, nonce);
  area.outlives_process_ = store != nullptr;
  Encoder out(area.memory_.bytes);
  out.put(staging_magic);
  out.put(staging_version);
  area.store_word(last_word_at, 0);
  area.set_committed({.position = position});
  return area;
}

Result<StagingArea> StagingArea::open(StagingStore& store, const Layout& layout,
                                      std::uint64_t nonce) {
  const std::string name = name_for(layout, nonce);
  StagingArea area(ADACSH_TRY(store.open(name, bytes_for(layout))), layout, nonce);
  if (area.load_header()) return area;
  return fail(EBADMSG, "the header of " + name + " is damaged, or from another adacsh");
}

bool StagingArea::load_header() {
  Decoder in(memory_.bytes);
  const auto last = load_word(last_word_at);
  const auto turn = load_word(commit_word_at);
  if (in.take<std::uint64_t>() != staging_magic || in.take<std::uint32_t>() != staging_version ||
      !last || !turn || !is_sealed_slot(commit_slot(*turn), ~nonce_ ^ *turn)) {
    return false;
  }
  commit_turn_ = *turn;
  Decoder slot(commit_slot(*turn));
  committed_ = {Ticket{slot.take<std::uint64_t>()}, slot.take<std::uint64_t>(),
                slot.take<std::uint32_t>()};
  const std::uint32_t waiting = *last - static_cast<std::uint32_t>(committed_.ticket);
  last_ = committed_.ticket + waiting;
  return waiting <= capacity_;
}

void StagingArea::store_word(std::size_t offset, std::uint32_t value) const {
  std::atomic_ref(*reinterpret_cast<std::uint64_t*>(&memory_.bytes[offset]))
      .store(little_endian(checked_word(value, nonce_ + offset)), std::memory_order_release);
  // The compiler may move no later store of this thread before the word's either.
  std::atomic_signal_fence(std::memory_order_seq_cst);
}

std::optional<std::uint32_t> StagingArea::load_word(std::size_t offset) const {
  const auto word = Decoder(memory_.bytes.subspan(offset)).take<std::uint64_t>();
  const auto value = static_cast<std::uint32_t>(word);
  return word == checked_word(value, nonce_ + offset) ? std::optional(value) : std::nullopt;
}

std::span<std::byte> StagingArea::slot_of(Ticket ticket) const {
  const std::uint64_t index = std::to_underlying(ticket) & (capacity_ - 1);
  return memory_.bytes.subspan(block_bytes + index * slot_bytes, slot_bytes);
}

std::span<std::byte> StagingArea::commit_slot(std::uint32_t turn) const {
  return memory_.bytes.subspan(commit_slots_at + turn % 2 * slot_bytes, slot_bytes);
}

std::span<std::byte> StagingArea::bytes_of(StagingBuffer buffer) const {
  return blocks_of(memory_.bytes, first_buffer_block(capacity_) + std::to_underlying(buffer));
}

void StagingArea::append(const StagedChange& staged) {
  last_ = last_ + 1;
  const auto slot = slot_of(last_);
  Encoder out(slot);
  put_change(out, staged.change);
  out.put(std::to_underlying(staged.buffer));
  out.put(std::uint16_t{staged.continues});
  seal_slot(slot, nonce_ ^ std::to_underlying(last_));
  if (!staged.continues) store_word(last_word_at, static_cast<std::uint32_t>(last_));
}

void StagingArea::set_committed(Committed committed) {
  committed_ = committed;
  const auto slot = commit_slot(++commit_turn_);
  clear_bytes(slot);
  Encoder out(slot);
  out.put(std::to_underlying(committed.ticket));
  out.put(committed.position);
  out.put(committed.tail_changes);
  seal_slot(slot, ~nonce_ ^ commit_turn_);
  store_word(commit_word_at, commit_turn_);
}

std::optional<StagedChange> StagingArea::change_at(Ticket ticket) const {
  const auto slot = slot_of(ticket);
  Decoder in(slot);
  const std::optional<Change> change = take_change(in, layout_);
  const StagingBuffer buffer{in.take<std::uint16_t>()};
  if (!is_sealed_slot(slot, nonce_ ^ std::to_underlying(ticket)) || !change) return std::nullopt;
  const bool sane = buffer == no_buffer ? change->source != Source::payload
                                        : std::to_underlying(buffer) < layout_.record_blocks;
  if (!sane) return std::nullopt;
  return StagedChange{*change, buffer, in.take<std::uint16_t>() != 0};
}

}  // namespace adacsh::engine
