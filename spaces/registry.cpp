#include "spaces/registry.hpp"

#include <cstdlib>
#include <stdexcept>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "spaces/built_in.hpp"

namespace adacsh {
namespace {

/// Checks the request and words the errors for every built-in space.
class BuiltInSpace final : public Space, public GradualSpace {
 public:
  using Allocate = std::function<spaces::NewArea(std::uint64_t, Backing*)>;
  BuiltInSpace(SpaceType type, Allocate allocate) : type_(type), allocate_(std::move(allocate)) {}

  spaces::NewArea allocate(std::uint64_t unit_bytes) override {
    return allocate_area(unit_bytes, nullptr);
  }
  spaces::NewArea allocate_area(std::uint64_t unit_bytes, Backing* rest) override {
    if (unit_bytes == 0 || unit_bytes > max_unit_bytes) {
      return refuse(EINVAL, fmt::format("its size of {} bytes is not between 1 and {}", unit_bytes,
                                        format_bytes(max_unit_bytes)));
    }
    spaces::NewArea area = allocate_(unit_bytes, rest);
    if (area) return area;
    const auto& [code, text] = area.error();
    const bool too_large = code == ENOMEM || code == ENOSPC || code == EFBIG;
    return refuse(code,
                  too_large ? text + ", or cache less (CASSOMAXS, CDATAMAXS, CMAXCSPS)" : text);
  }

 private:
  std::unexpected<Error> refuse(int code, std::string_view why) const {
    return fail(code, fmt::format("no {} area: {}", name_of(type_), why));
  }

  SpaceType type_;
  Allocate allocate_;
};

/// Absolute, so that it still holds after a change of the working directory.
std::filesystem::path hiperspace_directory(std::filesystem::path directory) {
  if (const char* tmpdir = ::secure_getenv("TMPDIR"); directory.empty() && tmpdir != nullptr) {
    directory = tmpdir;
  }
  if (directory.empty()) return "/var/tmp";
  std::error_code ignored;
  return std::filesystem::current_path(ignored) / directory;
}

}  // namespace

SpaceRegistry::SpaceRegistry(std::string_view hiperspace_dir) {
  const auto build_in = [this](SpaceType type, BuiltInSpace::Allocate allocate) {
    put(type, std::make_shared<BuiltInSpace>(type, std::move(allocate)));
  };
  build_in(SpaceType::dataspace, spaces::allocate_dataspace);
  build_in(SpaceType::extended, spaces::allocate_extended);
  build_in(SpaceType::hiperspace,
           std::bind_front(spaces::allocate_hiperspace, hiperspace_directory(hiperspace_dir)));
  build_in(SpaceType::virtual64, spaces::allocate_virtual64);
  build_in(SpaceType::l64, spaces::allocate_l64);
  build_in(SpaceType::g64, spaces::allocate_g64);
}

SpaceRegistry& SpaceRegistry::put(SpaceType type, std::shared_ptr<Space> space) {
  if (!space) throw std::invalid_argument("SpaceRegistry::put needs a space, not null");
  spaces_.at(std::to_underlying(type)) = std::move(space);
  return *this;
}

SpaceProvider SpaceRegistry::provider() const {
  return [spaces = spaces_](SpaceType type) { return spaces.at(std::to_underlying(type)); };
}

}  // namespace adacsh
