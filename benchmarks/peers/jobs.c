/* Each job as a user of CMSIS-DSP would write it. All take (input, count, output, extra). */
#include "arm_math.h"

#define BINS 40 /* 0.39 to 15.6 Hz */
#define SIZE 256

void range_q15(const q15_t *x, uint32_t n, int32_t *out) {
    q15_t low, high;
    arm_min_no_idx_q15(x, n, &low);
    arm_max_no_idx_q15(x, n, &high);
    out[0] = high - low;
}

void range_q31(const q31_t *x, uint32_t n, int32_t *out) {
    q31_t low, high;
    arm_min_no_idx_q31(x, n, &low);
    arm_max_no_idx_q31(x, n, &high);
    out[0] = high - low;
}

void rms_q15(const q15_t *x, uint32_t n, int32_t *out) {
    q15_t sd;
    arm_std_q15(x, n, &sd);
    out[0] = sd;
}

void rms_q31(const q31_t *x, uint32_t n, int32_t *out) {
    arm_std_q31(x, n, out);
}

#define BIQUAD(variant, type, instance)                                      \
    void biquad_##variant(const type *x, uint32_t n, type *out, type *taps) { \
        type state[4] = {0};                                                 \
        instance filter = {1, state, taps, 1};                               \
        arm_biquad_cascade_df1_##variant(&filter, x, out, n);                \
    }

BIQUAD(fast_q15, q15_t, arm_biquad_casd_df1_inst_q15)
BIQUAD(q15, q15_t, arm_biquad_casd_df1_inst_q15)
BIQUAD(fast_q31, q31_t, arm_biquad_casd_df1_inst_q31)
BIQUAD(q31, q31_t, arm_biquad_casd_df1_inst_q31)

/* `work` holds the padded window, and after it the spectrum. */
#define TRANSFORM(q)                            \
    arm_rfft_instance_##q fft;                  \
    q##_t mean;                                 \
    arm_rfft_init_256_##q(&fft, 0, 1);          \
    arm_mean_##q(x, n, &mean);                  \
    arm_offset_##q(x, -mean, work, n);          \
    arm_fill_##q(0, work + n, SIZE - n);        \
    arm_rfft_##q(&fft, work, work + SIZE)

#define BAND_PEAK(q)                                                            \
    void band_peak_##q(const q##_t *x, uint32_t n, int32_t *out, q##_t *work) { \
        q##_t peak;                                                             \
        uint32_t bin;                                                           \
        TRANSFORM(q);                                                           \
        arm_cmplx_mag_##q(work + SIZE + 2, work, BINS);                         \
        arm_max_##q(work, BINS, &peak, &bin);                                   \
        out[0] = peak;                                                          \
    }

BAND_PEAK(q15)
BAND_PEAK(q31)

/* The cheapest way that we know with this library: compare powers, and take the root of the largest. */
void band_peak_one_root_q15(const q15_t *x, uint32_t n, int32_t *out, q15_t *work) {
    TRANSFORM(q15);
    q15_t *best = work + SIZE + 2, peak;
    int32_t most = 0;
    for (q15_t *bin = best; bin <= work + SIZE + 2 * BINS; bin += 2) {
        int32_t power = bin[0] * bin[0] + bin[1] * bin[1];
        if (power > most)
            most = power, best = bin;
    }
    arm_cmplx_mag_q15(best, &peak, 1);
    out[0] = peak;
}

/* CMSIS-DSP has no approximate entropy. These are the match counts alone, each pair tried once. */
void apen_counts(const q15_t *x, uint32_t n, int32_t *out, int32_t r) {
    int32_t *two = out, *three = out + n;
    for (uint32_t i = 0; i + 1 < n; i++) {
        two[i] = three[i] = 1;
        for (uint32_t j = 0; j < i; j++) {
            if ((uint32_t)(x[i] - x[j] + r) > 2u * r || (uint32_t)(x[i + 1] - x[j + 1] + r) > 2u * r)
                continue;
            two[i]++, two[j]++;
            if (i + 2 < n && (uint32_t)(x[i + 2] - x[j + 2] + r) <= 2u * r)
                three[i]++, three[j]++;
        }
    }
}

typedef struct {
    int32_t second, third, first, counts; /* of length 2 in the low half, and of length 3 in the high half */
} template;

/* Kept apart so that its loop has a Cortex-M0's registers to itself. */
__attribute__((noinline)) static int32_t matches(template *b, template *end, int32_t second, int32_t third,
                                                 uint32_t width) {
    int32_t counts = 0;
    for (; b < end; b++)
        if ((uint32_t)(b->second - second) <= width) {
            if ((uint32_t)(b->third - third) <= width) counts += 0x10001, b->counts += 0x10001;
            else counts++, b->counts++;
        }
    return counts;
}

/* The same counts by a sorted scan: only templates whose first samples match are compared.
   `out` has room for 7 n + 256 words. The counts are in the order of the first samples. */
void apen_sorted_counts(const q15_t *x, uint32_t n, int32_t *out, int32_t r) {
    uint32_t count = n - 1, width = 2 * r;
    template *sorted = (template *)(out + 2 * n), *end = sorted + count;
    int32_t *bins = out + 6 * n;
    uint16_t *from = (uint16_t *)(bins + 256), *to = from + n;
    int32_t low = x[0], high = low;
    for (uint32_t i = 0; i < count; i++) {
        from[i] = i;
        if (x[i] < low) low = x[i];
        if (x[i] > high) high = x[i];
    }
    for (uint32_t shift = 0; (high - low) >> shift; shift += 8) { /* a radix sort */
        for (uint32_t i = 0; i < 256; i++) bins[i] = 0;
        for (uint32_t i = 0; i < count; i++) bins[(uint8_t)((x[i] - low) >> shift)]++;
        for (int32_t i = 0, place = 0; i < 256; i++) place += bins[i], bins[i] = place - bins[i];
        for (uint32_t i = 0; i < count; i++) to[bins[(uint8_t)((x[from[i]] - low) >> shift)]++] = from[i];
        uint16_t *spare = from;
        from = to, to = spare;
    }
    for (uint32_t rank = 0; rank < count; rank++) {
        uint32_t i = from[rank];
        sorted[rank] = i + 2 < n ? (template){x[i + 1], x[i + 2], x[i], 0x10001}
                                 : (template){x[i + 1], 1 << 20, x[i], 1};
    }
    for (template *a = sorted, *beyond = sorted; a < end; a++) {
        while (beyond < end && beyond->first <= a->first + r) beyond++;
        *out++ = a->counts + matches(a + 1, beyond, a->second - r, a->third - r, width);
    }
}
