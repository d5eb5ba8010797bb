#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "adacsh/base/result.hpp"
#include "adacsh/device/open_file.hpp"

namespace adacsh {

/// Whole transfers of any alignment within the file. Whole sectors in a buffer aligned to a sector
/// take one system call and no copy.
Result<> read_at(const OpenFile& file, std::uint64_t offset, std::span<std::byte> into);
Result<> write_at(const OpenFile& file, std::uint64_t offset, std::span<const std::byte> from);

/// "cannot `verb` `bytes` at `offset` of the file", with what `code` means and the remedy.
std::unexpected<Error> transfer_failed(const OpenFile& file, std::string_view verb,
                                       std::uint64_t offset, std::uint64_t bytes, int code);

}  // namespace adacsh
