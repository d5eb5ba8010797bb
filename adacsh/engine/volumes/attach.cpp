#include <cerrno>
#include <set>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/types/retry.hpp"
#include "adacsh/engine/volumes/membership.hpp"
#include "adacsh/engine/volumes/origin_check.hpp"
#include "adacsh/engine/volumes/tokens.hpp"

namespace adacsh::engine {
namespace {

/// The volume's new record. `update_record` adds the tags.
VolumeRecord record_for(const Attachment& attachment) {
  const Backing& backing = *attachment.backing;
  return {.number = backing.number(),
          .size_bytes = backing.size_bytes(),
          .stamp = attachment.state.stamp,
          .token = attachment.state.mark.token,
          .previous_token = attachment.state.mark.token,
          .identity = attachment.state.identity,
          .name = backing.name(),
          .location = backing.origin().location()};
}

Result<> check_room_in_root(Cache& cache, std::span<const Attachment> attachments) {
  Root root;
  cache.copy_volumes_to(root);
  // A root that adacsh 0.1 has filled may lack room for the newer fields. That is accepted as long
  // as no volume is added.
  const bool extension_fits = has_room_for_extension(root, cache.layout());
  const std::size_t old_count = root.volumes.size();
  for (const Attachment& attachment : attachments) {
    std::erase_if(root.volumes,
                  [&](auto& old) { return old.identity == attachment.state.identity; });
    root.volumes.push_back(record_for(attachment));
  }
  const bool fits = extension_fits || root.volumes.size() > old_count
                        ? has_room_for_extension(root, cache.layout())
                        : cache.media().fits(root);
  if (fits && root.volumes.size() <= number(max_volume_number)) return {};
  return fail(ENOSPC, fmt::format("cache {} has no room to record {} volumes; use a larger cache, "
                                  "or forget old volumes with 'adacsh device abandon'",
                                  cache.name(), root.volumes.size()));
}

CachedVolume& update_record(Cache& cache, const Attachment& attachment) {
  VolumeRecord record = record_for(attachment);
  CachedVolume* const known = attachment.known;
  if (known == nullptr) {
    record.clean_tag = cache.new_tag();
    record.dirty_tag = cache.new_tag();
    return cache.add_volume(std::move(record));
  }
  known->edit_record([&](VolumeRecord& old) {
    record.clean_tag = attachment.drop ? cache.new_tag() : old.clean_tag;
    record.dirty_tag = attachment.drop == Drop::all ? cache.new_tag() : old.dirty_tag;
    record.may_be_dirty = attachment.drop != Drop::all && old.may_be_dirty;
    old = std::move(record);
  });
  return *known;
}

/// Renumbers the inactive volumes whose numbers are taken by others.
void renumber_inactive(Cache& cache) {
  std::set<VolumeNumber> taken;
  for (const CachedVolume* volume : cache.volumes(Cache::Which::active))
    taken.insert(volume->number());
  for (CachedVolume* volume : cache.volumes(Cache::Which::all)) {
    if (volume->backing() != nullptr) continue;
    volume->edit_record([&](VolumeRecord& record) {
      for (std::uint16_t n = 1; number(record.number) == 0 || !taken.insert(record.number).second;
           ++n) {
        record.number = VolumeNumber{n};
      }
    });
  }
}

void report_missing(Cache& cache) {
  for (const CachedVolume* volume : cache.volumes(Cache::Which::all)) {
    const std::uint64_t dirty_blocks = volume->held().dirty_blocks;
    if (volume->backing() != nullptr || dirty_blocks == 0) continue;
    cache.tell(EngineEventKind::incomplete,
               fmt::format("cache {} keeps {} of dirty data for {}, whose origin {} was not given",
                           cache.name(), format_bytes(dirty_blocks * block_bytes), volume->title(),
                           printable(volume->record().location)));
  }
}

Result<> activate(Cache& cache, std::span<const Attachment> attachments) {
  std::vector<CachedVolume*> volumes;
  volumes.reserve(attachments.size());
  for (const Attachment& attachment : attachments)
    volumes.push_back(&update_record(cache, attachment));
  // The volumes are not active yet, so nobody keeps their turns.
  const std::vector<Turn> turns = take_all_turns(cache, volumes);
  // The new tags must be durable before another volume can take the slots that they free.
  if (std::ranges::any_of(attachments,
                          [](const Attachment& each) { return each.drop.has_value(); })) {
    ADACSH_TRY(cache.save_volumes());
  }
  for (std::size_t n = 0; n < volumes.size(); ++n) {
    if (attachments[n].drop) cache.lines().drop_blocks(volumes[n]->index(), *attachments[n].drop);
    volumes[n]->set_backing(attachments[n].backing);
  }
  Result<> result = renew_tokens(cache, volumes, /*in_use=*/true);
  for (CachedVolume* volume : volumes) {
    if (result) result = catch_shortage([&] { return mark_if_read_only(*volume); });
  }
  if (result) return result;
  for (CachedVolume* volume : volumes) volume->set_backing(nullptr);
  return result;
}

}  // namespace

Result<> attach_volumes(Cache& cache, std::span<Backing* const> backings, bool force) {
  const QuiescedVolumes requests_paused(backings);
  const bool at_start = cache.recovery() != nullptr;
  std::vector<Attachment> attachments;
  std::vector<CachedVolume*> known;
  for (Backing* backing : backings) {
    known.push_back(attachments.emplace_back(ADACSH_TRY(examine(cache, *backing, force))).known);
  }
  ADACSH_TRY(check_set_of_origins(cache, attachments, at_start));
  for (Backing* backing : backings) ADACSH_TRY(backing->origin().flush_mark());
  if (at_start) ADACSH_TRY(cache.start(known));
  ADACSH_TRY(check_room_in_root(cache, attachments));
  // Without this flush, the cache could keep as clean what the origin loses in a power cut.
  for (Backing* backing : backings) ADACSH_TRY(backing->flush());
  ADACSH_TRY(activate(cache, attachments));

  // The volumes are active, so nothing may fail from here on.
  std::ignore = retry_on_shortage([&] { renumber_inactive(cache); });
  for (Attachment& attachment : attachments) {
    if (attachment.event) cache.tell(attachment.event->kind, std::move(attachment.event->text));
    if (cache.host().on_bytes_replaced && attachment.backing->cached()->held().dirty_blocks > 0) {
      std::ignore =
          retry_on_shortage([&] { cache.host().on_bytes_replaced(attachment.backing->number()); });
    }
  }
  if (at_start) skip_on_shortage([&] { report_missing(cache); });
  return {};
}

}  // namespace adacsh::engine
