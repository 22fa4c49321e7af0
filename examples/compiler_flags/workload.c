/* Multiplies two matrices in tiles and counts primes, checks both, and prints the least processor time in ms. */

#include <stdio.h>
#include <string.h>
#include <time.h>

#ifndef TILE
#define TILE 32
#endif

enum { SIZE = 256, LIMIT = 1000000, PRIMES_BELOW_LIMIT = 78498, ROUNDS = 3 };

static float left[SIZE][SIZE], right[SIZE][SIZE], product[SIZE][SIZE];
static char is_composite[LIMIT];

static int end_of_tile(int start) { return start + TILE < SIZE ? start + TILE : SIZE; }

static void multiply(void) {
    memset(product, 0, sizeof product);
    for (int first_k = 0; first_k < SIZE; first_k += TILE)
        for (int first_j = 0; first_j < SIZE; first_j += TILE)
            for (int i = 0; i < SIZE; i++)
                for (int k = first_k; k < end_of_tile(first_k); k++)
                    for (int j = first_j; j < end_of_tile(first_j); j++)
                        product[i][j] += left[i][k] * right[k][j];
}

/* The entries are small whole numbers, so every order of adding them gives the same sums. */
static int is_product_right(void) {
    for (int i = 0; i < SIZE; i++) {
        int j = 7 * i % SIZE;
        float sum = 0;
        for (int k = 0; k < SIZE; k++) sum += left[i][k] * right[k][j];
        if (sum != product[i][j]) return 0;
    }
    return 1;
}

static int count_primes(void) {
    int count = 0;
    memset(is_composite, 0, sizeof is_composite);
    for (int n = 2; n * n < LIMIT; n++)
        if (!is_composite[n])
            for (int multiple = n * n; multiple < LIMIT; multiple += n) is_composite[multiple] = 1;
    for (int n = 2; n < LIMIT; n++) count += !is_composite[n];
    return count;
}

int main(void) {
    for (int i = 0; i < SIZE; i++)
        for (int j = 0; j < SIZE; j++) {
            left[i][j] = (i + 2 * j) % 7;
            right[i][j] = (3 * i + j) % 5;
        }
    double least = 0;
    for (int round = 0; round < ROUNDS; round++) {
        clock_t began = clock();
        multiply();
        int primes = count_primes();
        double milliseconds = 1000.0 * (clock() - began) / CLOCKS_PER_SEC;
        if (primes != PRIMES_BELOW_LIMIT || !is_product_right()) {
            fprintf(stderr, "these flags give a wrong result\n");
            return 1;
        }
        if (round == 0 || milliseconds < least) least = milliseconds;
    }
    printf("%.3f\n", least);
    return 0;
}
