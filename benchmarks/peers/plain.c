/* Each feature as one would first write it in integer C, on 16-bit samples, as a program for QEMU.

   Input, in 32-bit words: the job, the samples in an epoch, and TABLE_WORDS of coefficients. Then 16-bit epochs.
   Output, for each epoch: its instructions and its result. */

#include "guest.h"

enum { MOST = 1250, TABLE_WORDS = 256, FFT_SIZE = 256, LAST_BIN = 40 };

static int32_t table[TABLE_WORDS];

static uint32_t root(uint64_t square) {
    uint64_t result = 0;
    for (uint64_t bit = 1ULL << 62; bit; bit >>= 2) {
        uint64_t trial = result + bit;
        result >>= 1;
        if (square >= trial) square -= trial, result += bit;
    }
    return result;
}

static int32_t mean(const int16_t *x, int n) {
    int32_t sum = 0;
    for (int i = 0; i < n; i++) sum += x[i];
    return sum / n;
}

static int32_t range(int16_t *x, int n) {
    int low = x[0], high = x[0];
    for (int i = 1; i < n; i++) {
        if (x[i] < low) low = x[i];
        if (x[i] > high) high = x[i];
    }
    return high - low;
}

static int32_t rms(int16_t *x, int n) {
    int32_t centre = mean(x, n);
    uint64_t squares = 0;
    for (int i = 0; i < n; i++) squares += (uint32_t)(x[i] - centre) * (uint32_t)(x[i] - centre);
    return root(squares << 16) / root(n << 16);
}

/* Direct form I, in place. The table has b0, b1, b2, a1 and a2 in Q14. Returns the last output. */
static int32_t biquad(int16_t *x, int n) {
    int32_t x1 = 0, x2 = 0, y1 = 0, y2 = 0;
    for (int i = 0; i < n; i++) {
        int32_t y = (table[0] * x[i] + table[1] * x1 + table[2] * x2 - table[3] * y1 - table[4] * y2 + 8192) >> 14;
        x2 = x1, x1 = x[i], y2 = y1, y1 = y;
        x[i] = y;
    }
    return y1;
}

/* Exact match counts by a sorted scan, without the logarithms. Returns their sum. */
static int32_t apen(int16_t *x, int n) {
    static int16_t order[MOST], two[MOST], three[MOST];
    static const int gaps[] = {132, 57, 23, 10, 4, 1};
    int tolerance = rms(x, n) / 5, templates = n - 1, sum = 0;
    for (int i = 0; i < templates; i++) order[i] = i, two[i] = 1, three[i] = i + 2 < n;
    for (int pass = 0; pass < 6; pass++)
        for (int gap = gaps[pass], i = gap, j; i < templates; i++) {
            int moved = order[i];
            for (j = i; j >= gap && x[order[j - gap]] > x[moved]; j -= gap) order[j] = order[j - gap];
            order[j] = moved;
        }
    for (int a = 0; a < templates; a++) {
        int i = order[a], top = x[i] + tolerance, second = x[i + 1] - tolerance;
        for (int b = a + 1, j; b < templates && x[j = order[b]] <= top; b++) {
            if ((uint32_t)(x[j + 1] - second) > 2u * tolerance) continue;
            two[i]++, two[j]++;
            if (i + 2 < n && j + 2 < n && (uint32_t)(x[j + 2] - x[i + 2] + tolerance) <= 2u * tolerance)
                three[i]++, three[j]++;
        }
    }
    for (int i = 0; i < templates; i++) sum += two[i] + three[i];
    return sum;
}

/* The root of the range of the sums over all lags. They are kept in 32 bits, so the signal must be small. */
static int32_t autocov(int16_t *x, int n) {
    int32_t centre = mean(x, n), low = INT32_MAX, high = INT32_MIN;
    for (int i = 0; i < n; i++) x[i] -= centre;
    for (int lag = 0; lag < n; lag++) {
        uint32_t sum = 0;
        for (int i = lag; i < n; i++) sum += x[i] * x[i - lag];
        if ((int32_t)sum < low) low = sum;
        if ((int32_t)sum > high) high = sum;
    }
    return root((uint32_t)high - low);
}

/* The largest bin of a radix-2 FFT that halves at each stage. The table has one turn of a cosine in Q14. */
static int32_t band_peak(int16_t *x, int n) {
    static int32_t re[FFT_SIZE], im[FFT_SIZE];
    int32_t centre = mean(x, n), most = -1, peak = 0;
    for (int i = 0, reversed = 0; i < FFT_SIZE; i++) {
        re[reversed] = i < n ? x[i] - centre : 0, im[reversed] = 0;
        for (int bit = FFT_SIZE / 2; bit && !((reversed ^= bit) & bit);) bit >>= 1;
    }
    for (int half = 1, step = FFT_SIZE / 2; step; half <<= 1, step >>= 1)
        for (int k = 0; k < half; k++) {
            int32_t cosine = table[k * step], sine = table[k * step + FFT_SIZE / 4];
            for (int i = k, j; (j = i + half) < FFT_SIZE; i += 2 * half) {
                int32_t real = (re[j] * cosine - im[j] * sine) >> 14, imaginary = (re[j] * sine + im[j] * cosine) >> 14;
                re[j] = (re[i] - real) >> 1, im[j] = (im[i] - imaginary) >> 1;
                re[i] = (re[i] + real) >> 1, im[i] = (im[i] + imaginary) >> 1;
            }
        }
    for (int bin = 1; bin <= LAST_BIN; bin++) {
        int32_t power = re[bin] * re[bin] + im[bin] * im[bin];
        if (power > most) most = power, peak = bin;
    }
    return peak;
}

/* The stages of Pan and Tompkins at 250 Hz, with one adaptive threshold and no search back. Returns the beats. */
static int32_t r_peak(int16_t *x, int n) {
    static int32_t raw[64], low[64], band[64], energy[64], sum1, sum2, baseline, integral, top, signal, noise;
    static uint32_t t, top_at, beat_at;
    int beats = 0;
#define AGO(ring, samples) ring[(t - samples) % 64]
    for (int i = 0; i < n; i++, t++) {
        AGO(raw, 0) = x[i];
        sum2 += sum1 += x[i] - 2 * AGO(raw, 8) + AGO(raw, 16);
        baseline += (AGO(low, 0) = sum2 >> 6) - AGO(low, 32);
        AGO(band, 0) = AGO(low, 16) - (baseline >> 5);
        int32_t slope = (2 * AGO(band, 0) + AGO(band, 1) - AGO(band, 3) - 2 * AGO(band, 4)) >> 3;
        integral += (AGO(energy, 0) = slope * slope >> 4) - AGO(energy, 38);
        if (integral > top) top = integral, top_at = t;
        if (t - top_at == 50) {
            if (top > noise + (signal - noise) / 4 && top_at - beat_at > 50)
                signal += (top - signal) / 8, beat_at = top_at, beats++;
            else
                noise += (top - noise) / 8;
            top = 0;
        }
    }
    return beats;
}

static int read_in(void *bytes, int length) {
    for (int got; length; bytes += got, length -= got)
        if ((got = host_read(STANDARD_INPUT, bytes, length)) <= 0) return 0;
    return 1;
}

void _start(void) {
    static int32_t (*const jobs[])(int16_t *, int) = {range, rms, biquad, apen, autocov, band_peak, r_peak};
    static int16_t samples[MOST];
    int32_t job, count;
    if (!read_in(&job, 4) || !read_in(&count, 4) || !read_in(table, sizeof table) || count > MOST) leave(1);
    while (read_in(samples, 2 * count)) {
        int32_t start = executed, result = jobs[job](samples, count), report[] = {executed - start, result};
        write_out(report, sizeof report);
    }
    leave(0);
}
