#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "adacsh/directory/slots/slot_table.hpp"

namespace adacsh::engine {

/// The slots that may take a line now. It hands them out in runs, so that a request's lines lie
/// together on the device. It allocates only when it is made, and takes no lock.
class FreeLines {
 public:
  /// All slots are free.
  explicit FreeLines(std::uint32_t lines);

  std::uint32_t count() const { return count_; }

  /// Chooses where `take` goes on, for a request that needs so many lines: where it has left off if
  /// that has room, else in a short run that does, else in a long one.
  void seek(std::uint32_t lines);
  /// The next slot of the run, or of another. The request needs `lines`, this one included. A slot
  /// must be free.
  Slot take(std::uint32_t lines);
  /// For the start, before the first `seek`. Slots come in ascending order.
  void remove(Slot slot);
  void add(Slot slot);

  std::uint64_t memory_bytes() const {
    return words_.size() * sizeof(std::uint64_t) * (64 + size_classes) / 64;
  }

 private:
  /// Class n has the runs of 2^n slots or more, and under twice that unless it is the last.
  static constexpr unsigned size_classes = 9;
  static constexpr std::uint32_t long_run = 1U << (size_classes - 1);

  /// Numbers, with levels of summaries that find the next one quickly.
  class NumberSet {
   public:
    static constexpr std::uint32_t none = UINT32_MAX;
    void reserve(std::size_t numbers);
    void insert(std::uint32_t value);
    void erase(std::uint32_t value);
    /// The lowest from `value` on.
    std::uint32_t next(std::uint32_t value, std::size_t level = 0) const;

   private:
    std::vector<std::vector<std::uint64_t>> levels_;
  };

  bool is_free(std::uint32_t slot) const { return (words_[slot / 64] >> slot % 64 & 1) != 0; }
  /// The free slots from `slot` on, and those before it. Both stop counting at `long_run`.
  std::uint32_t run_from(std::uint32_t slot) const;
  std::uint32_t run_before(std::uint32_t slot) const;
  void note_run_at(std::uint32_t slot);
  /// Moves the cursor to a run of that class with `lines` slots, if a short search finds one.
  bool find_run(unsigned size_class, std::uint32_t lines);

  std::vector<std::uint64_t> words_;  ///< A bit for each slot, and a last word of zeroes.
  /// By class: the words in which such a run starts. Some no longer have one. The run at the cursor
  /// may be missing.
  std::array<NumberSet, size_classes> starts_;
  std::uint32_t count_;
  std::uint32_t cursor_ = 0;
};

}  // namespace adacsh::engine
