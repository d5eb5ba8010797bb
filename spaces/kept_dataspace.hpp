#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/cache/gradual_space.hpp"
#include "adacsh/stack/warm/kept_space.hpp"
#include "spaces/kept_directory.hpp"

namespace adacsh::spaces {

/// A DATASPACE with a name, whose areas can outlive the process. It is a directory in /dev/shm
/// that only its user can enter, and one process at a time has it open. An area that is destroyed
/// without `leave` gives its memory back as any other does.
class KeptDataspace final : public warm::KeptSpace, public GradualSpace {
 public:
  /// Creates it if need be. Until `take`, what an earlier process left stays as it is.
  static Result<std::shared_ptr<KeptDataspace>> open(std::string_view name);
  ~KeptDataspace() override;

  Result<Contents> take() override;
  Result<std::unique_ptr<Area>> allocate(std::uint64_t unit_bytes) override {
    return allocate_area(unit_bytes, nullptr);
  }
  Result<std::unique_ptr<Area>> allocate_area(std::uint64_t unit_bytes, Backing* rest) override;
  Result<> leave(Contents contents) override;

 private:
  KeptDataspace(KeptDirectory directory, bool is_new)
      : directory_(std::make_shared<KeptDirectory>(std::move(directory))), is_new_(is_new) {}
  Result<Contents> read_contents();

  std::shared_ptr<const KeptDirectory> directory_;
  bool is_new_;
  bool is_taken_ = false;
  std::atomic<std::uint64_t> next_area_ = 0;
};

struct KeptDataspaceSummary {
  std::string name;
  std::string_view state;  ///< "in use", "warm", or "stale" after an unclean stop.
  std::uint64_t bytes = 0;
};

/// Those that this user may enter, by name.
std::vector<KeptDataspaceSummary> list_kept_dataspaces();

/// Refuses one that is in use. Returns the bytes given back.
Result<std::uint64_t> free_kept_dataspace(std::string_view name);

}  // namespace adacsh::spaces
