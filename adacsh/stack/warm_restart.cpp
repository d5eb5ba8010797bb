#include "adacsh/stack/warm_restart.hpp"

#include <algorithm>
#include <cerrno>
#include <ctime>
#include <map>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/session/control.hpp"
#include "adacsh/stack/warm/manifest.hpp"

namespace adacsh {
namespace {

using warm::Fingerprint, warm::Manifest;

/// The kept state of a remote origin ends with this mark, and the time until which it holds.
constexpr std::string_view expiry_mark = "\nuntil ";
constexpr std::uint64_t max_handover_seconds = 60;

std::uint64_t seconds_since_boot() {
  timespec now{};
  ::clock_gettime(CLOCK_BOOTTIME, &now);
  return static_cast<std::uint64_t>(now.tv_sec);
}

Manifest geometry_of(const Settings& settings, const std::vector<std::unique_ptr<Area>>& areas) {
  Manifest manifest{settings.volume_geometry.block_bytes, settings.ram.tuning.data_unit_bytes,
                    settings.ram.max_areas};
  for (const auto& area : areas) manifest.area_bytes.push_back(area->bytes().size());
  return manifest;
}

Result<> check_same_geometry(const Manifest& before, const Manifest& now) {
  for (const auto& [name, member] : {std::pair{"block_size", &Manifest::block_bytes},
                                     std::pair{"CDATAMAXS", &Manifest::unit_bytes},
                                     std::pair{"CMAXCSPS", &Manifest::max_areas}}) {
    if (before.*member == now.*member) continue;
    return fail(EINVAL, fmt::format("the geometry differs: {} was {} and is {}", name,
                                    before.*member, now.*member));
  }
  if (before.area_bytes != now.area_bytes) return fail(EBADMSG, "an area is missing or cut short");
  return {};
}

/// The file number that the origin had, if its kept blocks are still good.
Result<FileNumber> former_file(const Manifest& manifest, const Result<Fingerprint>& now) {
  if (!now) return fail(ENOTSUP, "changes to its origin cannot be seen: " + now.error().text);
  const auto kept = std::ranges::find(manifest.volumes, now->identity, &Manifest::Volume::identity);
  if (kept == manifest.volumes.end())
    return fail(ENOENT, now->identity.starts_with("remote ")
                            ? "its origin is remote, and was not handed over"
                            : "its origin was not served at the last stop");
  const std::size_t mark = kept->state.find(expiry_mark);
  const bool expired = mark != std::string::npos &&
                       kernel_number(kept->state.substr(mark + expiry_mark.size())).value_or(0) <
                           seconds_since_boot();
  if (expired || kept->state.substr(0, mark) != now->state)
    return fail(ESTALE, "its origin may have changed since the stop");
  return kept->file;
}

}  // namespace

void WarmRestart::resume() {
  if (const Result<> done = try_resume(); !done) {
    host.on_event(StackEvent::cold_start, fmt::format("data space {} starts cold: {}",
                                                      settings.dataspace_name, done.error().text));
  }
}

Result<> WarmRestart::try_resume() {
  warm::KeptSpace::Contents contents = ADACSH_TRY(host.kept_space->take());
  const Manifest manifest = ADACSH_TRY(warm::decode(contents.note));
  ADACSH_TRY(check_same_geometry(manifest, geometry_of(settings, contents.areas)));
  if (host.force) return fail(ESTALE, "under --force the origins may have changed");

  std::map<FileNumber, FileNumber> file_now;
  for (const auto& volume : volumes) {
    if (const auto former = former_file(manifest, volume->fingerprint_)) {
      file_now[*former] = volume->cached().file();
    } else {
      host.on_event(StackEvent::cold_start,
                    fmt::format("volume {} starts cold: {}", volume->name(), former.error().text));
    }
  }
  if (file_now.empty()) return {};

  Handover handover{std::move(contents.areas)};
  for (const Handover::Block& block : manifest.blocks) {
    const auto file = file_now.find(block.volume);
    if (file == file_now.end()) continue;
    handover.blocks.push_back({block.position, block.slot, file->second});
  }
  const std::uint64_t blocks = SessionControl::take_over(session, std::move(handover));
  if (blocks == 0) {
    return fail(ENODATA, "it has no block that the cards cache in DATASPACE from the start");
  }
  host.on_event(StackEvent::warm_start, fmt::format("data space {} starts warm, with {} blocks",
                                                    settings.dataspace_name, blocks));
  return {};
}

void WarmRestart::suspend(bool handing_over) {
  Handover handover = SessionControl::hand_over(session);
  Manifest manifest = geometry_of(settings, handover.areas);
  manifest.blocks = std::move(handover.blocks);
  for (const auto& volume : volumes) {
    const bool remote = is_remote_address(volume->origin_->location());
    if (remote && (!handing_over || volume->taken().stop_requested())) continue;
    Result<Fingerprint> now = warm::fingerprint_of(*volume->origin_);
    if (now && remote)
      now->state += fmt::format("{}{}", expiry_mark, seconds_since_boot() + max_handover_seconds);
    // The path may name another file by now.
    if (now && volume->fingerprint_ && now->identity == volume->fingerprint_->identity) {
      manifest.volumes.push_back({volume->cached().file(), now->identity, now->state});
    }
  }
  const Result<> left = host.kept_space->leave({std::move(handover.areas), warm::encode(manifest)});
  if (left) return;
  host.on_event(StackEvent::cold_start, fmt::format("data space {} will start cold: {}",
                                                    settings.dataspace_name, left.error().text));
}

}  // namespace adacsh
