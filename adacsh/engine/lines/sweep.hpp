#pragma once

#include <optional>
#include <vector>

#include "adacsh/engine/lines/line_table.hpp"

namespace adacsh::engine {

/// One pass over a volume's dirty lines in the order of their positions. It keeps only the next few
/// keys in RAM. Lines that become dirty meanwhile may be left out.
class Sweep {
 public:
  struct Filter {
    VolumeIndex volume{};
    std::optional<std::uint8_t> io_class;  ///< None: every class.
    Seconds min_age{};
    /// No line that is dirty throughout is left out, even if it moves to a slot that has been
    /// passed.
    bool exhaustive = false;

    friend bool operator==(const Filter&, const Filter&) = default;
  };

  Sweep(LineTable& table, const Clock& clock, Filter filter)
      : table_(table), clock_(clock), filter_(filter) {}

  /// Finds the next keys of sweeps of different volumes, in one scan of their table.
  static void refill(std::span<Sweep* const> sweeps);

  const Filter& filter() const { return filter_; }
  bool has_ended() const { return keys_.empty() && !unseen_from_; }

  /// Empty at the end of the pass.
  std::vector<Key> next(std::uint64_t max_lines);
  /// Takes back the last of the lines that `next` has given.
  void put_back(std::span<const Key> lines);

 private:
  /// `now` was read under the table's mutex, so no line has been written since.
  bool accepts(const LineMap& map, const BlockStates& states, Slot slot, PreciseTime now) const;
  /// Adds the lines that have moved since `moves`. False if the map has forgotten some.
  bool add_moved(const LineMap& map, std::uint64_t& moves, std::vector<Key>& seen) const;
  /// Cuts `found_` down to the lowest `kept_`.
  void keep_lowest();

  LineTable& table_;
  const Clock& clock_;
  const Filter filter_;
  std::vector<Key> keys_;  ///< Descending.
  std::optional<Key> unseen_from_ = Key{0};
  // These are used during a scan.
  std::vector<Key> found_;
  std::size_t kept_ = 0;
  std::optional<Key> left_from_;
};

}  // namespace adacsh::engine
