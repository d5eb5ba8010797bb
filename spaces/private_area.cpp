#include "spaces/private_area.hpp"

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::spaces {
namespace {

class PrivateArea final : public Area {
 public:
  PrivateArea(PrivateMemory memory, std::string shortfall)
      : memory_(std::move(memory)), shortfall_(std::move(shortfall)) {}

  std::span<std::byte> bytes() const override { return memory_.bytes; }
  std::uint64_t page_bytes() const override { return memory_.page_bytes; }
  std::string shortfall() const override { return shortfall_; }

 private:
  PrivateMemory memory_;
  std::string shortfall_;
};

}  // namespace

Result<PrivateMemory> map_private_memory(std::uint64_t bytes, Paging paging, Backing* rest) {
  ADACSH_TRY(require_memory(bytes, "it"));
  // An inaccessible page at the end keeps the kernel from merging two areas in its accounts.
  Mapping mapping = ADACSH_TRY(reserve_addresses(bytes + base_page_bytes()));
  const auto usable = mapping.bytes().first(bytes);
  if (::mprotect(usable.data(), bytes, PROT_READ | PROT_WRITE) != 0) {
    return mapping_refused(errno, bytes);
  }
  ADACSH_TRY(back_with_memory(usable, paging, Touch::write, rest));
  return PrivateMemory{std::move(mapping), usable, prevailing_page_bytes(usable)};
}

std::unique_ptr<Area> private_area(PrivateMemory memory, std::uint64_t bytes,
                                   std::string shortfall) {
  memory.bytes = memory.bytes.first(bytes);
  return std::make_unique<PrivateArea>(std::move(memory), std::move(shortfall));
}

}  // namespace adacsh::spaces
